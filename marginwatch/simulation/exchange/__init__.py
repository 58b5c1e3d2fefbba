"""A tidy day's feed as an exchange would send it. What `feed` adds nets to nothing."""

"""The built-in crash day, played for a person to watch."""

"""The gateway for FIX 4.2, 4.4 and 5.0 SP2. Its connections need the `fix` extra; reading logs does not."""

"""Other ways to ingest the same records. Each runs as one process, as a worker does."""

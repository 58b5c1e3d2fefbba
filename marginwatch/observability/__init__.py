"""What every long-running command has: logs, health checks, metrics and a clean stop."""

"""Models that are linear in the logs of the amounts."""

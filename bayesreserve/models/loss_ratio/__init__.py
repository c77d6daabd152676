"""Models that reserve from a loss ratio, or from the case reserves."""

"""The chain ladder and its kin."""

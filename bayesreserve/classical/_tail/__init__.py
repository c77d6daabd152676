"""The tail that a triangle points to, and the caution that it gives rise to."""

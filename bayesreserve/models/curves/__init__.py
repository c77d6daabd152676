"""Models in which development follows a curve or an index."""

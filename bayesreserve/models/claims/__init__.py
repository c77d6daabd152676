"""Models of the numbers and sizes of claims."""

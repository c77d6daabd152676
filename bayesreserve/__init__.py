"""Bayesian claims reserving."""

from bayesreserve import classical
from bayesreserve.data import Book, Triangle, read_book, read_triangle
from bayesreserve.errors import ConvergenceWarning, InputError

__version__ = "0.1.0"
__all__ = [
    "Book",
    "ConvergenceWarning",
    "InputError",
    "Triangle",
    "classical",
    "read_book",
    "read_triangle",
]

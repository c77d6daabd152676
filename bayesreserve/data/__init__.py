"""Triangles, and the ways of getting one."""

from bayesreserve.data.book import Book
from bayesreserve.data.reading import read_book, read_triangle
from bayesreserve.data.triangle import Triangle

__all__ = ["Book", "Triangle", "read_book", "read_triangle"]

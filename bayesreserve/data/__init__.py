"""Triangles, and the ways of getting one."""

from bayesreserve.data.book import Book
from bayesreserve.data.triangle import Triangle

__all__ = ["Book", "Triangle"]

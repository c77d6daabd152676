"""Triangles, and the ways of getting one."""

from bayesreserve.data.book import Book
from bayesreserve.data.claims.listing import Claims
from bayesreserve.data.claims.reading import read_claims
from bayesreserve.data.claims.simulation import simulate_claims
from bayesreserve.data.readers import read_book, read_triangle
from bayesreserve.data.triangle import Triangle

__all__ = [
    "Book",
    "Claims",
    "Triangle",
    "read_book",
    "read_claims",
    "read_triangle",
    "simulate_claims",
]

"""Triangles, and the ways of getting one."""

from bayesreserve.data.triangle import Triangle

__all__ = ["Triangle"]

"""PyMC graphs compiled to tapes, which start in milliseconds, and the cache that keeps them."""

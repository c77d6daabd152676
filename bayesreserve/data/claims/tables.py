"""The earlier home of `ClaimTables`, which a pickled triangle of claims may name."""

from bayesreserve.data.claim_tables import ClaimTables

__all__ = ["ClaimTables"]

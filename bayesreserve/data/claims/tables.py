"""`ClaimTables` under this package too. It lives beside `Triangle`, which holds one."""

from bayesreserve.data.claim_tables import ClaimTables

__all__ = ["ClaimTables"]

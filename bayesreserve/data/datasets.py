"""Triangles printed in the reserving literature, and two that are simulated.

Where a paper numbers its origins, they are numbered here from 1.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.data.claims import reid as _reid
from bayesreserve.data.claims.simulation import simulate_claims
from bayesreserve.data.triangle import Triangle

__all__ = [
    "christofides",
    "dahms",
    "merz_wuthrich",
    "raa",
    "reid",
    "rsa",
    "schedule_p",
    "settlements",
    "simulated_claims",
    "taylor_ashe",
    "uk_motor",
]

_EXAMPLES = Path(__file__).with_name("examples")


def _wide(file: str, basis: str, **details: Any) -> Triangle:
    table = np.genfromtxt(_EXAMPLES / f"{file}.csv", delimiter=",")
    details[basis] = table[1:, 1:]
    return Triangle(origins=table[1:, 0].astype(int).tolist(), ages=table[0, 1:], **details)


def _long(file: str, **details: Any) -> Triangle:
    table = np.genfromtxt(_EXAMPLES / f"{file}.csv", delimiter=",", names=True)
    origins, rows = np.unique(table["origin"].astype(int), return_inverse=True)
    ages, columns = np.unique(table["development"], return_inverse=True)
    names = table.dtype.names or ()
    for basis in {"paid", "reported", "counts"}.intersection(names):
        details[basis] = np.full((len(origins), len(ages)), np.nan)
        details[basis][rows, columns] = table[basis]
    if "premium" in names:
        details["exposure"] = table["premium"][np.unique(rows, return_index=True)[1]]
    return Triangle(origins=origins.tolist(), ages=ages, **details)


def raa() -> Triangle:
    """Reported general liability losses, automatic facultative, in thousands of dollars.

    From the Reinsurance Association of America's Historical Loss Development Study (1991), as
    printed by Mack in the Claims Reserving Manual, volume 2, D6. One increment is negative.
    """
    return _wide("raa", "reported", name="RAA")


def christofides() -> Triangle:
    """The 4x4 paid triangle of Christofides, Claims Reserving Manual, volume 2, D5."""
    return _wide("christofides", "paid", name="Christofides 4x4")


def uk_motor() -> Triangle:
    """Paid UK motor non-comprehensive claims, with claim volumes as the exposure.

    From Christofides, Claims Reserving Manual, volume 2, D5.
    """
    volumes = [1.43, 1.45, 1.52, 1.35, 1.29, 1.47, 1.91]
    return _wide("uk_motor", "paid", exposure=volumes, name="UK motor")


def rsa() -> Triangle:
    """Paid motor third-party liability claims of the insurer RSA.

    From Kuang, Nielsen and Nielsen, The Geometric Chain-Ladder, Table 7.1.
    """
    return _wide("rsa", "paid", name="RSA motor")


def dahms(example: int = 1) -> Triangle:
    """Paid and reported amounts from Dahms, A Loss Reserving Method for Incomplete Claim Data.

    Example 2 is small bodily injury claims, known for the last five calendar years only. Its
    older origins start from an opening position: nothing paid, and the case reserve reported.
    Two of its cells are inferred from the paper's closing reserves: origin 3's reported
    increment at 60 months and origin 4's payment at 72 months.

    Args:
        example: Which of the paper's examples to give, 1 or 2.
    """
    if example not in (1, 2):
        raise InputError(f"Dahms gives examples 1 and 2; there is no example {example!r}.")
    return _long(f"dahms_{int(example)}", name=f"Dahms example {int(example)}")


def taylor_ashe() -> Triangle:
    """Paid claims from Taylor and Ashe, Second Moments of Estimates of Outstanding Claims."""
    return _wide("taylor_ashe", "paid", name="Taylor-Ashe")


def merz_wuthrich() -> Triangle:
    """Paid claims from Merz and Wüthrich, Modelling the Claims Development Result (2008)."""
    return _wide("merz_wuthrich", "paid", name="Merz-Wüthrich")


def schedule_p() -> Triangle:
    """US commercial auto, insurer group 353, as at 1997, in thousands of dollars.

    Paid, reported (incurred less bulk reserves) and net earned premium. From the CAS Loss
    Reserve Database, as printed by Meyers in Stochastic Loss Reserving Using Bayesian MCMC
    Models, second edition (2019).
    """
    return _long("schedule_p", line="commercial_auto", name="Commercial auto, group 353")


def reid() -> Triangle:
    """Numbers of claims by size and time of settlement, for `operational_time`.

    From Reid, Claims Reserving Manual, volume 2, D4 and its appendix. The paper prints no payments,
    so they are worked out from its size bands and payments on account. Five of its numbers above
    £1,000 are misprinted, and are interpolated here.
    """
    return _reid.triangle()


def simulated_claims() -> Triangle:
    """Simulated payments at 2022, with the numbers and sizes of the claims by "type".

    The listing is `simulate_claims(1).cut(2022)`.
    """
    return simulate_claims(1).cut(2022).triangle(rating_factors="type")


def settlements() -> Triangle:
    """Simulated payments, with the cumulative numbers of claims settled as the counts.

    It is the first square, at seed 1, of the run-off study's world of single settlements.
    """
    return _long("settlements", name="Simulated settlements")

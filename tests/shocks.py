"""Simulated books that meet a one-off event, with what each went on to pay."""

from typing import NamedTuple

import numpy as np

import bayesreserve as br

ORIGINS = range(2014, 2024)
# The shares of the ultimate that are expected to be paid, and reported, by each age.
PAID = np.array([0.3, 0.55, 0.72, 0.84, 0.91, 0.955, 0.98, 0.992, 0.998, 1])
REPORTED = np.array([0.7, 0.88, 0.95, 0.98, 0.99, 1, 1, 1, 1, 1])
# By event: the code and the place of the caution that it should draw.
CAUTIONS = {
    "recovery": ("diagonal_out_of_line", "diagonal 2023"),
    "close_out": ("diagonal_out_of_line", "diagonal 2023"),
    "case_cut": ("diagonal_out_of_line", "diagonal 2023"),
    "misposting": ("cell_reversed", "origin 2017, age 36 months"),
}
# The mean lies between these multiples of what the book would have paid with no event. The more an
# event could be a lasting change, the more it may move the mean.
SANE = {
    "recovery": (0.3, 2.5),
    "close_out": (0, 0.5),
    "case_cut": (0.67, 1.5),
    "misposting": (0.75, 1.33),
}


class Shocked(NamedTuple):
    """`outcome` is what was paid after 2023, and `usual` what would have been with no event."""

    triangle: br.Triangle
    outcome: float
    usual: float


def noise(rng, cv, shape):
    return rng.gamma(cv**-2, cv**2, shape)


def shocked(event, seed=0):
    rng, size = np.random.default_rng(seed), len(ORIGINS)
    premium = 10_000 * 1.03 ** np.arange(size)
    level = 0.7 * premium * noise(rng, 0.08, size)
    payments = np.outer(level, np.diff(PAID, prepend=0)) * noise(rng, 0.1, (size, size))
    paid = payments.cumsum(axis=1)
    case = np.outer(level, REPORTED - PAID) * noise(rng, 0.05, (size, size))

    row, column = np.indices(paid.shape)
    latest, future = row + column == size - 1, row + column >= size
    outcome = usual = payments[future].sum()
    reported = paid + case
    if event == "recovery":
        # A reinsurer repays 30% of what the five newest origins have paid.
        recovered = np.where(latest & (row >= size - 5), 0.3 * paid, 0)
        paid, reported = paid - recovered, reported - recovered
    elif event == "close_out":
        # Every open claim is settled, so only those that are not yet reported are left to pay.
        paid = np.where(latest, reported, paid)
        outcome -= case[latest].sum()
    elif event == "case_cut":
        reported = np.where(latest, paid + 0.3 * case, reported)
    elif event == "misposting":
        paid[3, 2] *= 10
    else:
        raise ValueError(event)
    square = br.Triangle(paid=paid, reported=reported, exposure=premium, origins=ORIGINS)
    return Shocked(square.cut(ORIGINS[-1]), outcome, usual)

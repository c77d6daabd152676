"""R-hat and effective sample size (Vehtari et al. 2021), and the verdict on a fit.

They equal ArviZ's, but take all variables at once: ArviZ's loop would cost more than the sampling.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesreserve.core.types import Array

MOST_R_HAT, LEAST_ESS = 1.01, 400
# So many numbers are taken at a time, which then stay in the processor's cache.
_BLOCK = 40_000


def _halves(draws: Array) -> Array:
    """From chain × draw × anything, to variable × half-chain × draw."""
    half = draws.shape[1] // 2
    rows = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
    return np.concatenate([rows[..., :half], rows[..., -half:]], axis=1, dtype=float)


@lru_cache(4)
def _normal_scores(count: int) -> Array:
    """The score of each half-integer rank, counted from 0."""
    from scipy.special import ndtri

    return ndtri((np.arange(2 * count - 1) / 2 + 1 - 3 / 8) / (count + 1 / 4))


def _order(rows: Array) -> tuple[Array, Array]:
    """Each row's order, and where along it a value repeats the one before.

    A plain sort is several times as quick as an argsort. So each value becomes a whole number
    in the same order, whose last bits, far below any sampling error, give way to its position.
    """
    position_bits = (rows.shape[1] - 1).bit_length()
    keys = (rows + 0.0).view(np.int64)
    keys ^= (keys >> 63) & np.iinfo(np.int64).max
    keys &= -(1 << position_bits)
    keys |= np.arange(rows.shape[1])
    keys.sort(axis=1)
    order = keys & ((1 << position_bits) - 1)
    keys -= order
    return order, keys[:, 1:] == keys[:, :-1]


def _ranked(x: Array) -> tuple[Array, Array]:
    """The normal scores of each variable's ranks, and its median."""
    flat = x.reshape(len(x), -1)
    count, (order, repeats) = flat.shape[1], _order(flat)
    table, scores = _normal_scores(count), np.empty(flat.shape)
    for row, (places, tied) in enumerate(zip(order, repeats)):
        own = table[::2]
        if tied.any():  # Ties, as when a chain stands still, share their mean rank.
            first = np.flatnonzero(np.append(True, ~tied))
            lengths = np.diff(first, append=count)
            own = np.repeat(table[2 * first + lengths - 1], lengths)
        scores[row, places] = own
    middle = np.take_along_axis(flat, order[:, [(count - 1) // 2, count // 2]], axis=1)
    return scores.reshape(x.shape), middle.mean(axis=1)


def _variances(x: Array) -> tuple[Array, Array]:
    """Within chains, and overall."""
    within = x.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / x.shape[2]) + x.mean(axis=2).var(axis=1, ddof=1)


def _ess(x: Array) -> Array:
    from scipy import fft

    length, count = x.shape[2], x.shape[1] * x.shape[2]
    within, overall = _variances(x)
    size = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(x - x.mean(axis=2, keepdims=True), size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, size)[:, : (length - 1) // 2 * 2] / length
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = 1 - (within[:, None] - covariance) / overall[:, None]
    rho[:, 0] = 1
    # Geyer's initial monotone sequence, and the even term at which it stops.
    pairs = rho[:, ::2] + rho[:, 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    rest = rho[np.arange(len(x)), 2 * kept.sum(axis=1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + np.maximum(rest, 0)
    return np.where(overall > 0, count / np.maximum(time, 1 / np.log10(count)), count)


def effective_size(draws: Array) -> Array:
    """The effective sample size for a mean, of draws shaped chain × draw × anything."""
    return _ess(_halves(draws)).reshape(draws.shape[2:])


def mean_error(draws: Array) -> Array:
    """The Monte Carlo standard error of the mean."""
    return draws.std(axis=(0, 1), ddof=1) / np.sqrt(effective_size(draws))


def sd_error(draws: Array) -> float:
    sd = draws.std()
    return float(mean_error((draws - draws.mean()) ** 2) / (2 * sd)) if sd > 0 else 0.0


def quantile_error(draws: Array, level: float) -> float:
    size = effective_size(draws <= np.quantile(draws, level))
    step = np.sqrt(level * (1 - level) / size)
    low, high = np.quantile(draws, np.clip([level - step, level + step], 0, 1))
    return float(high - low) / 2


def diagnose(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised R-hat and bulk ESS, for each element of chain × draw × anything."""
    halves = _halves(draws)
    r_hat, ess = [], []
    for x in np.array_split(halves, min(len(halves), 1 + halves.size // _BLOCK)):
        bulk, median = _ranked(x)
        tails, _ = _ranked(np.abs(x - median[:, None, None]))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [overall / within for within, overall in map(_variances, (bulk, tails))]
        r_hat.append(np.sqrt(np.fmax(*ratios)))
        ess.append(_ess(bulk))
    return np.concatenate(r_hat), np.concatenate(ess)


@dataclass(frozen=True)
class Convergence:
    """The worst R-hat and bulk ESS of any variable, and the number of divergences.

    Attributes:
        r_hat: The largest rank-normalised R-hat. It is near 1 when the chains agree.
        ess: The smallest bulk effective sample size, which is how many independent draws the chains
            are worth.
        divergences: The number of draws that diverged.
    """

    r_hat: float
    ess: float
    divergences: int

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, the ESS is at least 400, and no draw diverged."""
        return not self.divergences and self.r_hat <= MOST_R_HAT and self.ess >= LEAST_ESS

    def __str__(self) -> str:
        figures = f"R-hat {self.r_hat:.3f}, least ESS {self.ess:,.0f}"
        if self.converged:
            return f"The sampler converged: {figures}, no divergences."
        words = [f"Do not rely on this fit yet ({figures})."]
        if self.divergences:
            words.append(
                f"{self.divergences:,} draws diverged, so part of the range may be missing: try "
                "target_accept=0.99 (--target-accept), or firmer beliefs."
            )
        if self.r_hat > MOST_R_HAT:
            words.append(
                "The chains disagree: try more tuning and draws (--tune, --draws), firmer beliefs "
                "or a simpler model."
            )
        if self.ess < LEAST_ESS:
            words.append(f"Fewer than {LEAST_ESS} draws are effective: ask for more (--draws).")
        return " ".join(words)


def judge(variables: Mapping[str, Array], diverging: Array) -> Convergence:
    """Constants are passed over, unless nothing moved at all."""
    columns = np.concatenate([x.reshape(*diverging.shape, -1) for x in variables.values()], axis=2)
    moving = np.ptp(columns, axis=(0, 1)) > 1e-12 * np.abs(columns[0, 0])
    if not moving.any():
        return Convergence(1.0, float(diverging.size), int(diverging.sum()))
    r_hat, ess = diagnose(columns if moving.all() else columns[..., moving])
    return Convergence(float(r_hat.max()), float(ess.min()), int(diverging.sum()))

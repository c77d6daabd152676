"""R-hat and effective sample size (Vehtari et al. 2021), and the verdict on a fit.

They equal ArviZ's, but take all variables at once: ArviZ's loop would cost more than the sampling.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesreserve.core.types import Array

MOST_R_HAT = 1.01
LEAST_ESS = 400
# So many numbers are taken at a time, which then stay in the processor's cache.
_BLOCK = 40_000
# A variable whose range is below this share of its size is a constant, with rounding error.
_ROUNDING = 1e-12
_SIGN_BIT = 63


def _halves(draws: Array) -> Array:
    """Split each chain in two: from chain × draw × anything, to variable × half-chain × draw."""
    half = draws.shape[1] // 2
    rows = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
    return np.concatenate([rows[..., :half], rows[..., -half:]], axis=1, dtype=float)


@lru_cache(4)
def _normal_scores(count: int) -> Array:
    """The normal scores of the ranks 1, 1½, 2 and so on to `count`, with Blom's offsets."""
    from scipy.special import ndtri

    ranks = np.arange(2 * count - 1) / 2 + 1
    return ndtri((ranks - 3 / 8) / (count + 1 / 4))


def _order(rows: Array) -> tuple[Array, Array]:
    """The positions that sort each row, and where in that order a value repeats the one before.

    A plain sort is several times as quick as an argsort. So each value becomes a whole number
    in the same order, whose last bits, far below any sampling error, give way to its position.
    """
    position_bits = (rows.shape[1] - 1).bit_length()
    position_mask = (1 << position_bits) - 1
    # Adding zero makes a copy, in which −0 has become 0.
    keys = (rows + 0.0).view(np.int64)
    # Read as whole numbers, negative doubles run backwards until all but their sign is flipped.
    keys ^= (keys >> _SIGN_BIT) & np.iinfo(np.int64).max
    keys &= ~position_mask
    keys |= np.arange(rows.shape[1])
    keys.sort(axis=1)
    order = keys & position_mask
    keys -= order
    return order, keys[:, 1:] == keys[:, :-1]


def _sorted_scores(table: Array, tied: Array) -> Array:
    """The scores of one variable's draws, from the least to the greatest.

    Ties, as when a chain stands still, share the score of their mean rank.
    """
    if not tied.any():
        return table[::2]
    firsts = np.flatnonzero(np.append(True, ~tied))
    lengths = np.diff(firsts, append=len(tied) + 1)
    return np.repeat(table[2 * firsts + lengths - 1], lengths)


def _ranked(halves: Array) -> tuple[Array, Array]:
    """The normal scores of each variable's ranks, and its median."""
    pooled = halves.reshape(len(halves), -1)
    count = pooled.shape[1]
    order, repeats = _order(pooled)
    table = _normal_scores(count)
    scores = np.empty(pooled.shape)
    for row, (places, tied) in enumerate(zip(order, repeats)):
        scores[row, places] = _sorted_scores(table, tied)
    middle = np.take_along_axis(pooled, order[:, [(count - 1) // 2, count // 2]], axis=1)
    return scores.reshape(halves.shape), middle.mean(axis=1)


def _variances(halves: Array) -> tuple[Array, Array]:
    """Each variable's variance within a half-chain, and the estimate of its variance overall."""
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    return within, within * (1 - 1 / halves.shape[2]) + between


def _squared_r_hat(halves: Array) -> Array:
    within, overall = _variances(halves)
    with np.errstate(divide="ignore", invalid="ignore"):
        return overall / within


def _autocovariance(halves: Array) -> Array:
    """Each variable's autocovariance at an even number of lags, averaged over the half-chains."""
    from scipy import fft

    length = halves.shape[2]
    # Padding to twice the length keeps a chain's end from wrapping round to its start.
    size = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(halves - halves.mean(axis=2, keepdims=True), size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    lags = (length - 1) // 2 * 2
    return fft.irfft(power, size)[:, :lags] / length


def _autocorrelation_time(rho: Array) -> Array:
    """Sum the autocorrelations by Geyer's initial monotone sequence.

    Lags are taken in pairs for as long as a pair's sum is positive. The even lag of the pair at
    which that stops counts too, if it is positive.
    """
    pairs = rho[:, ::2] + rho[:, 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    next_even = rho[np.arange(len(rho)), 2 * kept.sum(axis=1)]
    falling = np.minimum.accumulate(pairs, axis=1)
    return 2 * (falling * kept).sum(axis=1) - 1 + np.maximum(next_even, 0)


def _ess(halves: Array) -> Array:
    count = halves.shape[1] * halves.shape[2]
    within, overall = _variances(halves)
    covariance = _autocovariance(halves)
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = 1 - (within[:, None] - covariance) / overall[:, None]
    rho[:, 0] = 1
    # The paper's bound, which steadies the estimate for chains that swing from side to side.
    time = np.maximum(_autocorrelation_time(rho), 1 / np.log10(count))
    return np.where(overall > 0, count / time, count)


def effective_size(draws: Array) -> Array:
    """The effective sample size for a mean, of draws shaped chain × draw × anything."""
    return _ess(_halves(draws)).reshape(draws.shape[2:])


def mean_error(draws: Array) -> Array:
    """The Monte Carlo standard error of the mean."""
    return draws.std(axis=(0, 1), ddof=1) / np.sqrt(effective_size(draws))


def sd_error(draws: Array) -> float:
    """The Monte Carlo standard error of the standard deviation, from that of the variance."""
    sd = draws.std()
    return float(mean_error((draws - draws.mean()) ** 2) / (2 * sd)) if sd > 0 else 0.0


def quantile_error(draws: Array, level: float) -> float:
    """The Monte Carlo standard error of the quantile at `level`, such as 0.995."""
    size = effective_size(draws <= np.quantile(draws, level))
    step = np.sqrt(level * (1 - level) / size)
    low, high = np.quantile(draws, np.clip([level - step, level + step], 0, 1))
    return float(high - low) / 2


def diagnose(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised R-hat and bulk ESS, for each element of chain × draw × anything."""
    halves = _halves(draws)
    blocks = min(len(halves), 1 + halves.size // _BLOCK)
    r_hat, ess = [], []
    for block in np.array_split(halves, blocks):
        bulk, median = _ranked(block)
        tails, _ = _ranked(np.abs(block - median[:, None, None]))
        r_hat.append(np.sqrt(np.fmax(_squared_r_hat(bulk), _squared_r_hat(tails))))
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
    """The verdict on a fit's draws. Constants are passed over, so a fit of only those is sound."""
    by_variable = [draws.reshape(*diverging.shape, -1) for draws in variables.values()]
    columns = np.concatenate(by_variable, axis=2)
    moving = np.ptp(columns, axis=(0, 1)) > _ROUNDING * np.abs(columns[0, 0])
    if not moving.any():
        return Convergence(1.0, float(diverging.size), int(diverging.sum()))
    if not moving.all():  # Picking columns copies them all.
        columns = columns[..., moving]
    r_hat, ess = diagnose(columns)
    return Convergence(float(r_hat.max()), float(ess.min()), int(diverging.sum()))

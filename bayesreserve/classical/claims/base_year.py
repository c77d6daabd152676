"""Reid's base year: the joint distribution of the time to settlement and the size of a claim.

Operational time is the base year's own time, in periods. Money is the base year's at that time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.claims.claim_numbers import pooled
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array

_FEWEST = 30
_SLICES = 8
# Added to each period's claims, so that a later year may settle some where the base year did not.
_TRACE = 0.01
# The end group halves each period, and is followed for this many.
_END = 40


@dataclass(frozen=True, eq=False)
class BaseYear:
    """The claims still to settle, by time, and the sizes of those that settle in each thin slice.

    Attributes:
        last: The time at which the end group starts.
        nil, costly: Reid's Mz(t) and Mnz(0, t), at each of `knots`, as logarithms.
        cuts: The times between the slices.
        bands: Each slice's share of its claims in each size band.
        group: Each slice's group: a run of periods with enough claims to show their sizes.
        when: The mean time of settlement of the claims that each slice takes its sizes from.
        sample: The number of costly claims behind each slice's sizes.
        rise: The log of a factor on each slice's sizes, where periods share their bands.
        rise_variance: By group, what that adds to the variance of the log cost of claims to come.
    """

    costly_share: float
    last: int
    knots: Array
    nil: Array
    costly: Array
    edges: Array
    cuts: Array
    bands: Array
    group: Array
    when: Array
    sample: Array
    rise: Array
    rise_variance: Array

    def left(self, time: Array | float, nil: bool = False) -> Array:
        return np.exp(np.interp(time, self.knots, self.nil if nil else self.costly))

    def between(self, start: Array | float, end: Array | float) -> Array:
        """The share of all costly claims that settles between two times, by slice."""
        times = np.clip(self.cuts, np.asarray(start)[..., None], np.asarray(end)[..., None])
        return -np.diff(self.left(times))

    def time_at(self, left: Array, costly_share: float) -> Array:
        """When so much is left of a year with this share of costly claims."""
        curve = costly_share * np.exp(self.costly) + (1 - costly_share) * np.exp(self.nil)
        return np.interp(-np.log(left), -np.log(curve), self.knots)

    @property
    def members(self) -> Array:
        """Slice × group: 1 where the slice is in the group."""
        return np.eye(self.group[-1] + 1)[self.group]

    @property
    def sizes(self) -> Array:
        """Each band's mean, if it is even in the log. The last is as wide as its neighbour."""
        tops = np.append(self.edges[1:], self.edges[-1] ** 2 / self.edges[-2])
        return (tops - self.edges) / np.log(tops / self.edges)


def _within(before: Array, after: Array) -> Array:
    """The claims of one period by slice and band, with ln M linear in time at each size (§7)."""
    ratio = quotient(after, before)
    # A size that no later claim exceeds falls off as the last one that some do.
    ratio = ratio[np.maximum.accumulate(np.where(ratio > 0, np.arange(len(ratio)), 0))]
    fall = np.clip(ratio, 1e-3, 1 - 1e-9) ** np.linspace(0, 1, _SLICES + 1)[:, None]
    above = -np.diff(fall, axis=0) / (1 - fall[-1]) * (before - after)
    return np.maximum(-np.diff(above, axis=1, append=0), 0)


def from_table(
    times: Array, nil: Array, above: Array, edges: Array, group: Array, pool: bool
) -> BaseYear:
    """`above` is the claims still to settle at each time that cost more than each edge.

    `group` has an entry for the interval after each time, the last being the end group. With
    `pool`, the intervals of a group share their sizes.
    """
    knots = np.append(times, times[-1] + _END)
    trace = _TRACE * np.arange(len(times), 0, -1)
    logs = [np.log((x + trace) / (x[0] + trace[0])) for x in (nil, above[:, 0])]
    nil_left, costly_left = (np.append(x, x[-1] - _END * np.log(2)) for x in logs)
    settling = -np.diff(above, axis=0, append=0)
    middle = np.append((times[1:] + times[:-1]) / 2, times[-1] + 1)
    cuts, bands, when = [], [], []
    groups: list[int] = []
    for k, own in enumerate(group[:, None] == group if pool else np.eye(len(group), dtype=bool)):
        if own.sum() == 1 and k < len(times) - 1:
            steps = np.linspace(times[k], times[k + 1], _SLICES + 1)
            cuts += [*steps[:-1]]
            when += [*(steps[1:] + steps[:-1]) / 2]
            bands += [*_within(above[k], above[k + 1])]
        else:
            cuts.append(times[k])
            when.append(np.average(middle[own], weights=settling[own, 0] + _TRACE))
            bands.append(-np.diff(settling[own].sum(axis=0), append=0))
        groups += [group[k]] * (len(cuts) - len(groups))
    ends = np.append(cuts, knots[-1])
    return BaseYear(
        costly_share=above[0, 0] / (above[0, 0] + nil[0]),
        last=int(times[-1]),
        knots=knots,
        nil=nil_left,
        costly=costly_left,
        edges=edges,
        cuts=ends,
        bands=quotient(np.array(bands), np.sum(bands, axis=1, keepdims=True)),
        group=np.array(groups),
        when=np.array(when),
        sample=above[0, 0] * -np.diff(np.exp(np.interp(ends, knots, costly_left))),
        rise=np.zeros(len(when)),
        rise_variance=np.zeros(group[-1] + 1),
    )


def from_periods(nil: Array, settled: Array, edges: Array, group: Array) -> BaseYear:
    """From numbers by period, and by band too. The last period is the end group."""
    above = settled[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
    times = np.arange(len(nil), dtype=float)
    return from_table(times, nil[::-1].cumsum()[::-1], above, edges, group, True)


def from_settlements(nil: Array, settled: Array, waiting: float, edges: Array) -> BaseYear:
    """From numbers by period, and by band too. Those `waiting` are like the last group settled."""
    group = pooled(settled.sum(axis=1), _FEWEST)
    late = group == group[-1]
    share = waiting / (nil[late].sum() + settled[late].sum())
    nil = np.append(nil, share * nil[late].sum())
    settled = np.vstack([settled, share * settled[late].sum(axis=0)])
    return from_periods(nil, settled, edges, np.append(group, group[-1]))


def left_after(settled: Array, waiting: Array | float) -> Array:
    """The share of claims still to settle after each period, which is never quite nothing."""
    total = settled.sum(axis=-1) + waiting + _TRACE
    return 1 - settled.cumsum(axis=-1) / np.expand_dims(total, -1)


def map_times(base: BaseYear, nil: Array, costly: Array, waiting: float) -> tuple[float, Array]:
    """§3.3: the likeliest share of costly claims, and operational time at each period's end."""
    from scipy.optimize import minimize

    counts, logs = np.array([nil, costly]), np.array([base.nil, base.costly])
    slopes, total = np.diff(logs) / np.diff(base.knots), counts.sum() + waiting
    information = np.append(total / 4, counts.sum(axis=0) + 1)

    def misfit(scaled: Array) -> tuple[float, Array]:
        x = scaled / np.sqrt(information)
        steps, share = np.exp(x[1:]), 1 / (1 + np.exp(-x[0]))
        times, mix = np.append(0, steps.cumsum()), np.array([[1 - share], [share]])
        left = mix * np.array([base.left(times, True), base.left(times)])
        chances, end = np.maximum(-np.diff(left), 1e-300), left[:, -1].sum()
        value = (counts * np.log(chances)).sum() + waiting * np.log(end)
        # The slope of the log-likelihood in each ln M, and from that in the parameters.
        pull = np.zeros(left.shape)
        pull[:, :-1] = counts / chances
        pull[:, 1:] -= counts / chances
        pull[:, -1] += waiting / end
        pull *= left
        piece = np.minimum(np.searchsorted(base.knots, times, "right") - 1, slopes.shape[1] - 1)
        by_time = (pull * slopes[:, piece]).sum(axis=0)[:0:-1].cumsum()[::-1]
        by_share = pull[1].sum() * (1 - share) - pull[0].sum() * share
        return -value, -np.append(by_share, by_time * steps) / np.sqrt(information)

    # It starts from the times that match the numbers settled, at the base year's mix.
    share = np.clip(base.costly_share, 1e-6, 1 - 1e-6)
    steps = np.diff(base.time_at(left_after(counts.sum(axis=0), waiting), share), prepend=0)
    start = np.append(np.log(share / (1 - share)), np.log(np.maximum(steps, 1e-4)))
    ends = np.array([[-15, 15], *[[-10, np.log(base.last + 1)]] * len(steps)])
    scale = np.sqrt(information)
    best = minimize(misfit, start * scale, jac=True, bounds=ends * scale[:, None], tol=1e-12).x
    return 1 / (1 + np.exp(-best[0] / scale[0])), np.exp(best[1:] / scale[1:]).cumsum()


def map_money(
    base: BaseYear, chances: Array, counts: Array, points: Array | None
) -> tuple[float, float]:
    """§4.2: the log of the factor b from the base year's sizes to a cell's, and its variance.

    `points` are the positions of the edges to fit at. By default they are at the cell's quantiles.
    """
    logs, edges, number = np.log(base.sizes), np.log(base.edges), counts.sum()
    centre = chances @ logs
    guess, variance = counts @ logs / number - centre, chances @ (logs - centre) ** 2
    variance = max(variance, np.diff(edges).min() ** 2 / 12) / number
    if points is None:
        levels = np.array([0.25, 0.5, 0.75, 0.9, 0.97])
        points = np.searchsorted(counts.cumsum(), number * levels[(1 - levels) * number >= 5]) + 1
    points = np.unique(points[(points > 0) & (points < len(edges))])
    if not len(points):  # Too few claims to band, so their mean log size is matched.
        return guess, variance
    shifts = guess + np.linspace(-0.6, 0.6, 601)
    survival = np.log(np.maximum(chances[::-1].cumsum()[::-1], 1e-6))
    above = np.exp(np.interp(edges[points] - shifts[:, None], edges, survival))
    banded = np.maximum(-np.diff(above, axis=1, prepend=1, append=0), 1e-6)
    likelihood = np.log(banded) @ np.add.reduceat(counts, np.append(0, points))
    return float(shifts[likelihood >= likelihood.max() - 1e-9].mean()), variance

"""Applying covers to joint futures: to their payments, and to their best estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from bayesreserve.analysis.capital._cash_flows import CashFlows
from bayesreserve.analysis.capital._covers import Cover, Layer, StopLoss, Subject
from bayesreserve.analysis.capital._emergence import Emergence, YearEnd, year_ends
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._refits import Revision
from bayesreserve.analysis.capital._scenarios import Scenarios, summed
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.results.company import different_dates
from bayesreserve.sampling.threads import single_threaded_blas

# Expected recoveries are a broken line in the best estimate, with knots at these probabilities.
_KNOTS = ndtr(np.linspace(-3.5, 3.5, 36))
# Knots that are closer than this share of the largest differ by rounding alone.
_SAME_KNOT = 1e-9


@dataclass(frozen=True, eq=False)
class Ceded:
    """The one-year views of a programme, each of which holds its own run-off.

    Attributes:
        stages: Gross, and then net of each cover and those before it.
        plain_ceded, plain_net: The claims as fitted, with no discount, inflation or expenses.
    """

    stages: list[OneYear]
    ceded: OneYear
    plain_ceded: Scenarios
    plain_net: Scenarios


def _subject(gross: Scenarios) -> Subject:
    triangles = [line.reserves.triangle for line in gross._lines]
    names = np.array([line.name for line in gross._lines])[gross._owners]
    origins = np.array([str(origin) for x in triangles for origin in x.origins])
    premium = [
        np.full(x.shape[0], np.nan) if x.earned_exposure is None else x.earned_exposure
        for x in triangles
    ]
    to_date = np.concatenate([x.latest for x in triangles])
    return Subject(names, origins, to_date, np.concatenate(premium))


def _require_alike(cover: Cover, layers: Sequence[Layer], gross: Scenarios) -> None:
    """Lines that share a layer must share their dates, and for a stop-loss their origins."""
    if all(layer.attachment is None for layer in layers):
        return
    places = np.unique(gross._owners[np.concatenate([layer.parts for layer in layers])])
    triangles = {gross._lines[k].name: gross._lines[k].reserves.triangle for k in places}
    if dates := different_dates(triangles):
        raise InputError(f"{cover.title} cannot cover these lines together. {dates}")
    if isinstance(cover, StopLoss) and len({x.origin_months for x in triangles.values()}) > 1:
        raise InputError(
            f"{cover.title} adds up lines by origin, and their origins differ in length. Give "
            "each line a cover of its own, or use to_grain."
        )


def _layers(covers: Sequence[Cover], gross: Scenarios) -> list[list[Layer]]:
    """Each cover's. What one has recovered to date is no longer subject to the next."""
    subject, programme = _subject(gross), []
    for cover in covers:
        programme.append(layers := cover._layers(subject))
        _require_alike(cover, layers, gross)
        for layer in layers:
            paid = subject.to_date[layer.parts].sum()
            if layer.attachment is None:
                subject.premium[layer.parts] *= 1 - layer.share
                subject.to_date[layer.parts] *= 1 - layer.share
            elif paid > 0:
                subject.to_date[layer.parts] *= 1 - layer.recovered(0.0) / paid
    return programme


def _recovered_shares(layer: Layer, payments: Array, periods: Array) -> Array:
    """Scenario × cell. A period's recoveries are shared among its cells as its payments are."""
    paid = summed(payments, periods, periods.max(initial=0) + 1)
    recovered = np.diff(layer.recovered(paid.cumsum(axis=1)), prepend=layer.recovered(0.0))
    shares = np.divide(recovered, paid, out=np.zeros_like(paid), where=paid != 0)
    return np.clip(shares, 0, layer.share)[:, periods]


def _expected(recoveries: Array, subject: YearEnd) -> YearEnd:
    """The mean of `recoveries`, given the best estimate of all that is subject to their layer."""
    mean, booked = (x.sum(axis=1) for x in subject)
    knots = np.quantile(mean, _KNOTS)
    knots = knots[np.diff(knots, prepend=-np.inf) > _SAME_KNOT * np.abs(knots).max()]
    if len(knots) == 1:
        return YearEnd(*[np.broadcast_to(recoveries.mean(axis=0), recoveries.shape)] * 2)

    def between_knots(values: Array) -> sparse.csr_array:
        left = np.clip(np.searchsorted(knots, values) - 1, 0, len(knots) - 2)
        along = np.clip((values - knots[left]) / np.diff(knots)[left], 0, 1)
        entries = np.column_stack([1 - along, along]), left[:, None] + [0, 1]
        starts = np.arange(0, 2 * len(values) + 1, 2)
        return sparse.csr_array((*map(np.ravel, entries), starts), (len(values), len(knots)))

    known = between_knots(mean)
    heights = np.linalg.lstsq((known.T @ known).toarray(), known.T @ recoveries, rcond=None)[0]
    return YearEnd(known @ heights, between_knots(booked) @ heights)


class _Programme:
    """Covers in the order that they apply, and what each layer recovers in each scenario."""

    def __init__(self, gross: Scenarios, covers: Sequence[Cover]) -> None:
        lines = gross._lines
        self._layers = _layers(covers, gross)
        self._loading = np.ones(len(gross._owners))
        self._recoveries: dict[Layer, Array] = {}
        prices = np.concatenate([np.ones(line.cells.shape[1]) for line in lines])
        if isinstance(gross, CashFlows):
            self._loading, prices = np.concatenate(gross._loadings), gross._prices
        firsts = np.searchsorted(gross._owners, np.arange(len(lines)))
        parts = np.concatenate([first + x.reserves.cell_origins for first, x in zip(firsts, lines)])
        worth = np.concatenate([np.broadcast_to(x.worth, x.cells.shape[1]) for x in lines])
        worth = worth / self._loading[parts]
        months = [x.reserves.triangle.period_months for x in lines]
        ends = np.concatenate([x.reserves.cell_periods * step for x, step in zip(lines, months)])
        periods = (ends - 1) // np.lcm.reduce(months)

        kept, net = np.hstack([line.cells for line in lines]), gross._parts
        # The present values that are left after each cover.
        self.stages = []
        for layers in self._layers:
            net = net.copy()
            for layer in layers:
                inside = np.flatnonzero(np.isin(parts, layer.parts))
                ceded = kept[:, inside]
                if layer.attachment is None:
                    ceded *= layer.share
                else:
                    ceded *= _recovered_shares(layer, ceded * prices[inside], periods[inside])
                kept[:, inside] -= ceded
                places = np.searchsorted(layer.parts, parts[inside])
                self._recoveries[layer] = summed(ceded, places, len(layer.parts), worth[inside])
                net[:, layer.parts] -= self._recoveries[layer]
            self.stages.append(net)
        # Scenario × cell: the claims that are left; and by cell, what expenses multiply them by.
        self.kept, self.cell_loading = kept, self._loading[parts]

    def net_ends(self, gross: YearEnd) -> list[YearEnd]:
        """One year end, net of each cover and those before it."""
        claims = YearEnd(*(x / self._loading for x in gross))
        expenses, ends = [x - paid for x, paid in zip(gross, claims)], []
        for layers in self._layers:
            for layer in layers:
                subject = YearEnd(*(x[:, layer.parts] for x in claims))
                if layer.attachment is None:
                    recoveries = YearEnd(*(layer.share * x for x in subject))
                else:
                    recoveries = _expected(self._recoveries[layer], subject)
                for amounts, recovered in zip(claims, recoveries):
                    amounts[:, layer.parts] -= recovered
            ends.append(YearEnd(*(x + costs for x, costs in zip(claims, expenses))))
        return ends


def _with_cells(gross: Scenarios, cells: Array) -> Scenarios:
    each = np.split(cells, np.cumsum([line.cells.shape[1] for line in gross._lines])[:-1], axis=1)
    lines = [replace(x, reserves=x.reserves.with_increments(y)) for x, y in zip(gross._lines, each)]
    return gross._with_lines(lines)


def ceded(plain: Scenarios, gross: Scenarios, covers: Sequence[Cover]) -> Ceded:
    """`gross` is `plain` as it is valued."""
    programme = _Programme(gross, covers)
    whole = np.hstack([line.cells for line in gross._lines])
    plain_net, claims = _with_cells(plain, programme.kept), whole - programme.kept
    plain_ceded, net, recoveries = _with_cells(plain, claims), programme.kept, claims
    if (programme.cell_loading != 1).any():
        # Cells are valued with their expenses, and those are not recovered.
        recoveries = claims / programme.cell_loading
        net = whole - recoveries
    del whole
    between = [gross._with_lines(gross._lines) for _ in covers[1:]]
    for stage, parts in zip(between, programme.stages):
        stage._parts = parts
    stages = [Emergence(x) for x in (gross, *between, _with_cells(gross, net))]
    recovered = Emergence(_with_cells(gross, recoveries))
    if isinstance(recovered.run_off, CashFlows):
        recovered.run_off._expense_values = np.zeros(len(gross.total))
    revisions: list[Revision] = []
    with single_threaded_blas():
        for end in year_ends(gross._lines, revisions):
            ends = [end, *programme.net_ends(end)]
            for emergence, left in zip(stages, ends):
                emergence.add(left)
            recovered.add(YearEnd(*map(np.subtract, end, ends[-1])))
    *views, last = (OneYear(x.run_off, x, revisions) for x in (*stages, recovered))
    return Ceded(views, last, plain_ceded, plain_net)

"""Reid (Claims Reserving Manual, D4 and E5): every origin as the base year, in time and money."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.claims import all_origins, claim_numbers, reid_mapping
from bayesreserve.classical.claims import experience as rating
from bayesreserve.classical.claims.large_claims import LargeTerms, large_claims
from bayesreserve.classical.claims.large_inflation import FITTED, Frequency, frequency
from bayesreserve.classical.claims.nil_claims import on_separate_scales
from bayesreserve.classical.claims.reid_mapping import History, Mapped
from bayesreserve.classical.claims.reid_segment import Segment
from bayesreserve.classical.claims.reid_trend import Trend, trend_through
from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.arguments import choice, either, listing, number, place_of
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import (
    Finding,
    as_findings,
    at_origins,
    caution,
    note,
    noted,
    sentences,
)
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label
from bayesreserve.data import Claims, Triangle
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.development.inflation import Rates, checked_rates

NAME = "operational_time"
BASE_YEAR, ALL_ORIGINS = TABLES = "base_year", "all_origins"
SHARED, SEPARATE = NIL_TIMES = "shared", "separate"
EXPECTED, ACTUAL = LARGE_SETTLED = "expected", "actual"
# The sd of a cell's log cost beyond sampling error, in weighting the cells.
USUAL_SIGMA = 0.03
# A table of all origins needs the inflation that is then measured on it, so the two take turns.
_DEFLATING_PASSES = 3
# These earn a note: a table with so much of its claims unsettled, and a base year of so few.
_MUCH_UNSETTLED, _SMALL_BASE_YEAR = 0.05, 500
# So does a cost that would move by this share if nil claims had a time scale of their own.
_MUCH_MOVED = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OperationalTime(Estimate):
    """Reid's reserve. The paper gives no standard error.

    Attributes:
        large_inflation: That of the large claims, if they have their own.
        mappings: For each segment, origin and age: the share of costly claims (Reid's p), the
            operational time reached (r) by costly and by nil claims, and the cost against the
            table's (b).
        by_segment: For each segment and origin: the costly claims to come, the large ones among
            them, their whole cost, the payments on account and the reserve.
        risk_spread: With `experience`, the sd of the risks' log relativities.
        by_risk, by_risk_and_origin: With `experience`: each risk's claims, reserve and ultimate;
            that ultimate at the last origin's prices, which is the burning cost; and the rated
            cost, which is its claims at the portfolio's mean cost times its relativity.
    """

    title = "Reid's operational time method"

    past_inflation: float
    large_inflation: float | None
    mappings: pd.DataFrame
    by_segment: pd.DataFrame
    risk_spread: float | None = None
    by_risk: pd.DataFrame | None = None
    by_risk_and_origin: pd.DataFrame | None = None
    # The working, on which the model is built.
    segments: tuple[Segment, ...]
    cautions: tuple[str, ...]
    trend: Trend
    frequency: Frequency
    outstanding: claim_numbers.Outstanding
    on_account: Array
    risks: rating.Risks | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then the `notes`, which repeat them."""
        return (*as_findings(self.cautions, "caution", self._findings), *super().findings)


def portfolio_factors(
    factors: tuple[str, ...], experience: str | None, risk_spread: object
) -> tuple[str, ...]:
    """The rating factors whose levels have tables of their own."""
    if risk_spread is not None and experience is None:
        raise InputError("risk_spread is that of the risks rated on `experience`. Give that too.")
    if experience is not None and experience not in factors:
        raise InputError(
            f"experience names the rating factor that tells one risk from another, and "
            f"{experience!r} is not in rating_factors. Add it there too."
        )
    return tuple(name for name in factors if name != experience)


def _optional(value: Any, name: str, **bounds: float) -> float | None:
    return None if value is None else number(value, name, **bounds)


def _fraction(value: Any, name: str, hint: str, **bounds: float) -> float | None:
    if (result := _optional(value, name, **bounds)) is not None and result >= 1:
        raise InputError(f"{name} must be below 1, not {result:g}. {hint}")
    return result


def large_rate(value: Any) -> float | None:
    if isinstance(value, str):
        raise InputError(f'large_inflation is a yearly rate or "{FITTED}", not {value!r}.')
    return _fraction(value, "large_inflation", "Write 5% a year as 0.05.", above=-1)


def _on_base_year(
    history: History, tables: ClaimTables, separate: bool, bands: Array | None
) -> Mapped:
    base = reid_mapping.table_of_base_year(history, tables.base_table)
    timing = reid_mapping.timing_on_base_year(history, base)
    timing = on_separate_scales(history, base, timing) if separate else timing
    return reid_mapping.mapped(history, base, timing, bands)


def _on_all_origins(
    histories: list[History], separate: bool, bands: Array | None, stated: float | None
) -> list[Mapped]:
    timed = []
    for history in histories:
        base, timing = all_origins.in_time(history)
        timing = on_separate_scales(history, base, timing) if separate else timing
        timed.append((history, base, timing))
    inflation = stated or 0.0
    for _ in range(_DEFLATING_PASSES if stated is None else 1):
        mappings = [all_origins.in_money(*segment, bands, inflation) for segment in timed]
        inflation = trend_through(mappings).solved(USUAL_SIGMA, stated)[1]
    return mappings


def _frames(segments: list[Segment], costs: Array, on_account: Array) -> dict[str, pd.DataFrame]:
    triangle, timings = segments[0].mapping.history.triangle, [x.mapping.timing for x in segments]
    axes = [[x.name or "all" for x in segments], triangle.origins, triangle.ages]
    by_origin = {
        "costly_claims": [x.costly for x in segments],
        "large_claims": [x.over_claims(x.large_share[:, None]) for x in segments],
        "cost": costs,
        "paid_on_account": on_account,
        "reserve": costs - on_account,
    }
    by_cell = {
        "costly_share": np.repeat([x.costly_share for x in timings], triangle.shape[1]),
        "operational_time": [x.times for x in timings],
        "cost_factor": np.exp([x.mapping.log_cost for x in segments]),
        "nil_operational_time": [x.nil_times for x in timings],
    }

    def frame(columns: dict[str, Any], *names: str) -> pd.DataFrame:
        labels = pd.MultiIndex.from_product(axes[: len(names)], names=names)
        return pd.DataFrame({name: np.ravel(x) for name, x in columns.items()}, labels)

    return {
        "by_segment": frame(by_origin, "segment", "origin"),
        "mappings": frame(by_cell, "segment", "origin", "age").dropna(subset="operational_time"),
    }


def _table_notes(histories: list[History], table: str) -> list[Finding]:
    origins, row = histories[0].triangle.origins, histories[0].row
    waiting, claims = np.sum([(x.waiting, x.claims) for x in histories], axis=0)
    shares = quotient(waiting, claims, 1.0)
    base = at_origins([origins[row]])
    if table == ALL_ORIGINS:
        notes = [
            note(
                "method_detail",
                f"The table of times and sizes is from all origins, in {origins[row]}'s money.",
                base,
            )
        ]
        unsettled, whose = shares.min(), "the most settled origin's"
    else:
        notes = [note("method_detail", f"The base year is {origins[row]}.", base)]
        unsettled, whose = shares[row], "its"
    if unsettled > _MUCH_UNSETTLED:
        text = (
            f"{unsettled:.0%} of {whose} claims are still to settle, and their cost is judged "
            "from the latest that have. If later claims cost more, the reserve is too low."
        )
        notes.append(note("base_year_thin", text, base if table == BASE_YEAR else ""))
    fewest = min(x.costly[row].sum() for x in histories)
    if table == BASE_YEAR and fewest < _SMALL_BASE_YEAR:
        text = (
            f"A base year of {fewest:.0f} costly claims tends to give too low a reserve. With "
            f'table="{ALL_ORIGINS}", every origin\'s claims are used.'
        )
        notes.append(note("base_year_thin", text, base))
    return notes


def _nil_cautions(segments: list[Segment], costs: Array) -> list[Finding]:
    """The numbers settled cannot tell more nil claims from quicker ones, so say if that matters."""
    moved = 0.0
    for segment, cost in zip(segments, costs):
        mapping = segment.mapping
        separate = on_separate_scales(mapping.history, mapping.base, mapping.timing)
        moved += cost @ (quotient(separate.costly_left, mapping.timing.costly_left, 1.0) - 1)
    if abs(moved) <= _MUCH_MOVED * costs.sum():
        return []
    more, pace, way = ("more", "sooner", "higher") if moved > 0 else ("fewer", "later", "lower")
    return [
        caution(
            "nil_claims_changed",
            f"Recent origins have settled {more} nil claims than earlier ones, which is taken to "
            f"mean that they have {more}. If their nil claims are only being closed {pace}, the "
            f"cost to come is about {abs(moved) / costs.sum():.0%} {way}: use "
            f'nil_time="{SEPARATE}".',
        )
    ]


def operational_time(
    claims: Claims | Triangle,
    factors: str | Sequence[str] = (),
    *,
    base: Label | None = None,
    bands: Sequence[float] | None = None,
    past_inflation: float | None = None,
    future_inflation: Rates | None = None,
    large_from: float | None = None,
    large_limit: float | None = None,
    pareto_index: float | None = None,
    unreported: Any = None,
    smooth: bool = False,
    rating_factors: str | Sequence[str] = (),
    table: str = BASE_YEAR,
    nil_time: str = SHARED,
    large_inflation: float | str | None = None,
    large_share: float | None = None,
    large_settled: str = EXPECTED,
    experience: str | None = None,
    risk_spread: float | None = None,
) -> OperationalTime:
    """The cost of the part of the base year that each origin has still to settle.

    Args:
        claims: A listing from `read_claims`, or the triangle that its `triangle` method gives.
        factors: The old name of `rating_factors`.
        base: The base origin. By default, the first.
        bands: The sizes at which to fit each cell's cost. By default, its quantiles; or with a
            table of all origins, its mean log size is matched.
        past_inflation: The yearly rate of claims inflation in the past: 0.04 is 4%. By default it
            is the trend in the costs.
        future_inflation: The yearly rate from now on, or a list of them by future year. By default
            it is the same as the past's.
        large_from: The size above which a claim is large, in the base year's money. It is moved to
            the nearest edge of a size band. By default the large claims are about the top 1%, but
            from 5 to 50 of them.
        large_limit: The most that a large claim can cost, in the base year's money. By default,
            five times the largest seen.
        pareto_index: The index of the large claims' Pareto distribution. By default it is estimated
            from their sizes.
        unreported: The claims still to be reported, by origin. By default, their chain ladder.
        smooth: Take future costs from the trend through all cells, as the Bayesian model does, and
            not from the latest origin to have passed each operational time.
        rating_factors: The rating factors to split the claims by. Each combination of their levels
            has a base year of its own.
        table: Where the table of times and sizes comes from: the "base_year", as in the paper, or
            "all_origins", as in the Bayesian model.
        nil_time: Whether nil claims' operational time is "shared" with the rest, or "separate".
        large_inflation: The yearly growth in large claims from origin to origin, or "fitted". By
            default they grow as other claims do.
        large_share: The share of an origin's costly claims that are large. By default, the table's.
        large_settled: Whether the large claims to come are that share less the number "expected" to
            have settled by now, or less the "actual" number.
        experience: One of the `rating_factors`, whose levels are single risks. They share their
            portfolio's table, and each is rated on its own claims as far as they are credible.
        risk_spread: The sd of the risks' log relativities. By default, the likeliest.
    """
    factors = tuple(listing(either("rating_factors", rating_factors, "factors", factors, ())))
    portfolio = portfolio_factors(factors, experience, risk_spread)
    pooled = choice(table, "table", TABLES) == ALL_ORIGINS
    separate = choice(nil_time, "nil_time", NIL_TIMES) == SEPARATE
    stated = _optional(past_inflation, "past_inflation", above=-1)
    future = None if future_inflation is None else checked_rates(future_inflation)
    sizes = (
        None if bands is None else np.array([number(x, "bands", above=0) for x in listing(bands)])
    )
    terms = LargeTerms(
        _optional(large_from, "large_from", above=0),
        _optional(large_limit, "large_limit", above=0),
        _optional(pareto_index, "pareto_index", above=0),
        _fraction(large_share, "large_share", "Write 1% as 0.01.", least=0),
        choice(large_settled, "large_settled", LARGE_SETTLED) == ACTUAL,
    )
    spread = _optional(risk_spread, "risk_spread", least=0)

    triangle = claim_numbers.as_triangle(claims, factors)
    tables = claim_numbers.tables_of(triangle, NAME, portfolio)
    outstanding = claim_numbers.outstanding(triangle, tables, NAME, unreported)
    waiting = outstanding.open + outstanding.unreported
    row = 0 if base is None else place_of(base, triangle.origins, "base")
    histories = [History.of(triangle, tables, s, x, row) for s, x in enumerate(waiting)]
    if pooled:
        mappings = _on_all_origins(histories, separate, sizes, stated)
    else:
        mappings = [_on_base_year(x, tables, separate, sizes) for x in histories]
    trend = trend_through(mappings)
    log_levels, past, _ = trend.solved(USUAL_SIGMA, stated)
    levels, future = np.exp(log_levels), past if future is None else future

    tails = [large_claims(x, terms, past, past, pooled) for x in mappings]
    counted = frequency(mappings, tails, trend, past)
    large: float | None
    if large_inflation == FITTED:
        large = counted.inflation(np.array([x.index for x in tails]))
    else:
        large = large_rate(large_inflation)
    if large is not None:
        tails = [large_claims(x, terms, past, large, pooled) for x in mappings]
    firsts = np.cumsum([0, *(x.base.group[-1] + 1 for x in mappings)])
    segments = [Segment.of(x, tail, terms, k) for x, tail, k in zip(mappings, tails, firsts)]
    own = past if large is None else large
    if smooth:
        costs = np.array([x.cost_on_trend(levels, past, future, own) for x in segments])
    else:
        costs = np.array([x.cost_by_reids_rule(past, future, large) for x in segments])

    notes = [claim_numbers.ALL_CLAIMS, *_table_notes(histories, table), *outstanding.notes]
    if terms.less_settled:
        text = (
            "Each origin's large claims to come are its whole share less those it has settled. "
            "That can make most of an old origin's last few claims large."
        )
        notes.append(note("large_claims", text))
    if large is not None:
        text = f"The closed form has large claims growing by {large:.1%} a year."
        notes.append(note("large_claims", text))
    cautions = [] if separate else _nil_cautions(segments, costs)
    if pooled and tables.base_table is not None:
        text = (
            "This source prints the sizes of its base year's last open claims, which a table "
            "from all origins leaves out. The reserve may be too low: use "
            f'table="{BASE_YEAR}", and state large_from, large_limit and pareto_index.'
        )
        cautions.append(caution("open_claims_left_out", text))
    rated: dict[str, Any] = {}
    if experience is not None:
        split = claim_numbers.tables_of(triangle, NAME, (*portfolio, experience))
        risks = rating.risks_of(split, triangle.usable, outstanding.unreported)
        spread = risks.likeliest_spread() if spread is None else spread
        each = np.array([x.claim_cost(past, own) @ levels[np.unique(x.groups)] for x in segments])
        lag = histories[0].lag
        index = pd.Series((1 + past) ** (lag[-1] - lag), triangle.origins)
        by_risk, by_origin = rating.rated(risks, spread, each, costs, index)
        rated = {"by_risk": by_risk, "by_risk_and_origin": by_origin, "risks": risks}
        notes += rating.notes(by_risk, triangle.origins[-1])
    return OperationalTime(
        **position(triangle),
        **_frames(segments, costs, tables.on_account),
        **rated,
        ultimate=triangle.latest + (costs - tables.on_account).sum(axis=0),
        **noted(*notes, *cautions),
        past_inflation=past,
        large_inflation=large,
        risk_spread=spread,
        segments=tuple(segments),
        cautions=tuple(sentences(cautions)),
        trend=trend,
        frequency=counted,
        outstanding=outstanding,
        on_account=tables.on_account,
    )

"""What the default model says about one triangle."""

from itertools import permutations

import numpy as np

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.core.findings import Finding, at_diagonals, at_origins, caution, note
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed, money
from bayesreserve.data import Triangle
from bayesreserve.data.lines import line_key
from bayesreserve.development.origins import origins_where
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.equations import calendar_years, equation_names
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.openings import paid_before_opening
from bayesreserve.models.default.views import Views
from bayesreserve.models.default.weights import BOOKED, CASE, LADDER, PATTERN

# What a reader knows each view as.
VIEW_WORDS = {
    CASE: "the case reserves",
    PATTERN: "the industry's pattern",
    LADDER: "the triangle's own pattern",
    BOOKED: "the booked reserve",
}
# Two views disagree if their central 95% ranges do not meet, and their medians are this share of
# the amounts to date apart. A view with less weight than this is passed over.
MATERIAL, _LEAST_WEIGHT = 0.01, 0.02
_LOW_MIDDLE_HIGH = (0.025, 0.5, 0.975)
# A one-off year is a caution if it moved this share of the chain ladder's reserve, and else a note.
_LARGE_ONE_OFF = 0.25
_MOST_NAMED = 4


def _year(triangle: Triangle, year: int) -> tuple[str, str]:
    """As the subject of a sentence, and as a place."""
    periods = np.unique(triangle.calendar[:, 1:][calendar_years(triangle) == year])
    labels = [triangle.calendar_label(period) for period in periods]
    first, last = labels[0], labels[-1]
    subject = f"The diagonal {last}" if first == last else f"The year from {first} to {last}"
    return subject, at_diagonals(labels)


def one_off_years(views: Views, large: bool) -> list[Finding]:
    """The large ones, or the rest."""
    years: dict[int, dict[str, float]] = {}
    for screened in (views.lone, views.paired):
        if screened is not None and screened.year is not None:
            amounts = screened.regressions[0].amounts
            years.setdefault(screened.year, {})[amounts] = abs(float(screened.year_excess))
    least = _LARGE_ONE_OFF * np.abs(chain_ladder(views.triangle).reserve).sum() if years else 0
    said = []
    for year, moved in years.items():
        if (max(moved.values()) >= least) != large:
            continue
        subject, where = _year(views.triangle, year)
        text = (
            f"{subject} is unlike the others in its {' and '.join(moved)} amounts. The model takes "
            "it as a one-off, and does not project it. If it is the start of a lasting change, the "
            "reserve is wrong."
        )
        if large:
            said.append(caution("one_off_diagonal", text, where))
        else:
            said.append(note("one_off_diagonal", text, where))
    return said


def disagreement(
    totals: dict[str, Array], weights: dict[str, float], data: Triangle
) -> list[Finding]:
    """`totals` holds draws of each view's reserve."""
    weighty = [view for view in totals if weights[view] >= _LEAST_WEIGHT]
    points = {view: np.quantile(totals[view], _LOW_MIDDLE_HIGH) for view in weighty}
    least = MATERIAL * abs(data.latest.sum())
    if not any(x[0] > y[2] and x[1] - y[1] > least for x, y in permutations(points.values(), 2)):
        return []
    largest = max(abs(x[1]) for x in points.values())
    each = ", ".join(f"{money(x[1], largest)} by {VIEW_WORDS[name]}" for name, x in points.items())
    return [
        caution(
            "views_disagree",
            f"The views disagree: the median reserve is {each}. Look for a change in settlement or "
            "in case reserving.",
        )
    ]


def _set_aside(views: Views) -> list[Finding]:
    triangle, years = views.triangle, calendar_years(views.triangle)
    cells = np.zeros(years.shape, bool)
    for screened in (views.lone, views.paired):
        if screened is not None:
            cells |= screened.aside & (years != screened.year)
    places = [triangle.place(row, link + 1) for row, link in zip(*np.nonzero(cells))]
    if not places:
        return []
    where = "; ".join(places)
    if len(places) > _MOST_NAMED:
        places[_MOST_NAMED - 1 :] = [f"{len(places) - _MOST_NAMED + 1} more"]
    return [
        note("one_off_cells", f"Taken as one-offs, and not projected: {'; '.join(places)}.", where)
    ]


def notes(views: Views, weights: dict[str, float], industry: IndustryPriors) -> list[Finding]:
    triangle, equation = views.triangle, views.main[0].equation
    known = line_key(triangle.line) in industry.lines
    which = f"for {line_key(triangle.line)}" if known else "pooled over all lines"
    said = [note("industry_priors", f"The industry priors are {which}, from {industry.source}.")]
    if industry._is_earlier:
        text = (
            "These industry priors were learnt for an earlier release's model, which has been "
            "corrected, and are converted. Learn them again, or leave out industry for today's."
        )
        said.append(note("priors_converted", text))
    if triangle.line and not known and industry.lines:
        text = f"The lines with priors of their own are {', '.join(industry.lines)}."
        said.append(note("line_unknown", text, f"line {triangle.line}"))
    if len(weights) > 1:
        shares = [
            f"{VIEW_WORDS[name]} ({weight:.0%})" for name, weight in weights.items() if weight
        ]
        said.append(note("views_weighted", f"Each future follows one view: {listed(shares)}."))
    if weights.get(BOOKED):
        text = (
            "The booked ultimates are used as evidence, so the range is no independent check "
            "of the booked figure."
        )
        said.append(note("booked_ultimate_used", text))
    if triangle.basis == "values":
        text = "The amounts are taken as paid. If they are reported, say so (--reported)."
        said.append(note("taken_as_paid", text))
    if triangle.basis == "paid" and triangle.reported is not None and not equation.kind.paired:
        repeats = len(equation_names(triangle)) > 1
        why = "they only repeat the paid" if repeats else "some latest ones are missing"
        said.append(note("reported_not_used", f"The reported amounts are not used, as {why}."))
    if (idle := (equation.scale == 0) & triangle.future.any(axis=1)).any():
        text = f"With no business, {origins_where(triangle, idle)} gets no reserve."
        said.append(note("origin_not_reserved", text, at_origins(triangle.origins, idle)))
    if (late := paid_before_opening(triangle) > 0).any():
        text = (
            f"The payments of {origins_where(triangle, late)} start from nil at a later age. The "
            "model allows for earlier payments in its pattern, but they are in no ultimate."
        )
        said.append(note("early_payments_missing", text, at_origins(triangle.origins, late)))
    if equation.seen.sum() < by_hand.FEW_CELLS:
        text = "With so few cells, the result owes most to the industry priors."
        said.append(note("priors_dominate", text))
    return [*said, *one_off_years(views, large=False), *_set_aside(views)]

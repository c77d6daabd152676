"""Since last period: actual against expected, and the roll-forward."""

from __future__ import annotations

from markupsafe import Markup

from bayesreserve.analysis.capital import Experience
from bayesreserve.analysis.review import Review
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results.booking import FORMATS

_STEPS = (
    "The opening reserve, less what has emerged since, plus the changes in the ultimate, is the "
    "closing reserve. New data is last period's model on this period's triangle, and assumptions "
    "is any change of model after that."
)
# Of many segments, so many at the top of the ranking are shown by origin.
_MOST_DETAILED = 12


def _by_origin(found: Experience) -> list[Markup]:
    caption = "About nine in ten of the actual amounts should fall within their range."
    return [
        html.paragraph(found.headline),
        html.picture(plots.actual_versus_expected(found), caption),
        html.table(found.outcomes, FORMATS, total=True),
        html.heading("Roll-forward of the reserve"),
        html.table(found.roll_forward, total=True),
    ]


def section(review: Review | None) -> html.Section | None:
    if review is None:
        return None
    if review.experience is not None:
        blocks = _by_origin(review.experience)
    else:
        ranking = review.ranking()
        words = "The movement is the change in the ultimate of last period's origins."
        blocks = [
            html.paragraph(f"{review.sections.headline()} {words}"),
            html.table(ranking, FORMATS),
        ]
        for name in ranking.index[:_MOST_DETAILED]:
            found = review.experiences[name]
            blocks.append(
                html.folded(name, Markup().join([*_by_origin(found), html.bullets(found.notes)]))
            )
        blocks += [
            html.heading("Roll-forward of the reserve"),
            html.table(review.roll_forward(), total=True),
        ]
    blocks += [html.paragraph(_STEPS), html.bullets(review.notes)]
    return html.Section("Actual against expected, and the roll-forward", blocks)

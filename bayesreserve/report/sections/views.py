"""The views that a model blends, each with its own answer."""

from bayesreserve.models.default.commentary import VIEW_WORDS
from bayesreserve.report import _html as html
from bayesreserve.results import Fit


def section(fit: Fit) -> html.Section | None:
    if (table := fit._views) is None:
        return None
    words = (
        "The model blends these views of the future in proportion to their weights. The further "
        "apart their reserves lie, the more the answer rests on those weights."
    )
    shown = html.table(table.rename(index=VIEW_WORDS).rename_axis("view"), {"weight": ".0%"})
    return html.Section("Views", [html.paragraph(words), shown])

"""NUTS beside the model's closed form."""

from bayesreserve.errors import InputError
from bayesreserve.report import _html as html
from bayesreserve.results import Fit

_TITLE = "Closed-form check"
_FIRST_ROWS, _MOST_ROWS = 8, 16


def section(fit: Fit) -> html.Section:
    try:
        check = fit.check()
    except InputError as error:
        return html.Section(_TITLE, [html.paragraph(f"No check was made. {error}")])
    table = check._printed().rename(columns={"nuts": "NUTS"})
    formats = dict.fromkeys(table.columns, "")
    blocks = [html.verdict(check.verdict, check.passed), html.paragraph(check.description)]
    if len(table) <= _MOST_ROWS:
        return html.Section(_TITLE, [*blocks, html.table(table, formats)])
    shown = (table["agrees"] != "yes").to_numpy(copy=True)
    shown[:_FIRST_ROWS] = True
    blocks.append(html.table(table[shown], formats))
    blocks.append(html.folded(f"All {len(table):,} figures", html.table(table, formats)))
    return html.Section(_TITLE, blocks)

"""The simulation beside the model's closed form."""

from bayesreserve.core.errors import InputError
from bayesreserve.report import _html as html
from bayesreserve.report import _words as words
from bayesreserve.results import Fit

_TITLE = "Closed-form check"
# The rows that stand open, besides any that disagree: those about total amounts.
_OF_THE_TOTAL = r"(reserve|standard error|sd)(,(?!.*fresh futures)|$)|.*next period"
_COLUMNS = {"nuts": "simulated", "draws": "drawn from"}
_DRAWN_FROM = {"own": "this fit", "own posterior": "its parameters", "refit": "a refit"}


def section(fit: Fit) -> html.Section:
    try:
        check = fit.check()
    except InputError as error:
        return html.Section(_TITLE, [html.paragraph(f"No check was made. {error}")])
    table = check.printed().replace({"draws": _DRAWN_FROM}).rename(columns=_COLUMNS)
    shown = table.index.str.match(_OF_THE_TOTAL) | (table["agrees"] == "NO").to_numpy()
    table, formats = table.rename(index=words.checked), dict.fromkeys(table.columns, "")
    blocks = [html.verdict(check.verdict.replace("NUTS", "The simulation"), check.passed)]
    if shown.any():
        blocks.append(html.table(table[shown], formats))
    if (table["agrees"][shown] == "").any():
        blocks.append(html.paragraph("A row with no tolerance is for interest, and is not judged."))
    detail = html.paragraph(check.description) + html.table(table, formats)
    return html.Section(_TITLE, [*blocks, html.folded("What was compared, in full", detail)])

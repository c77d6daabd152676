"""How a capital result shows itself in a terminal or a notebook."""

from html import escape

import pandas as pd

from bayesreserve.core.findings import Finding, as_findings, sentences
from bayesreserve.core.words import caution_html, caution_lines
from bayesreserve.results import booking

# The columns of any capital table that are not money.
FORMATS = {
    "discount_factor": ".4f",
    "decay": ".3f",
    "percentile": ".1%",
    "spot_rate": ".2%",
    "share": ".1%",
    "correlation": ".2f",
    "low": ".2f",
    "high": ".2f",
}


def written(table: pd.DataFrame) -> pd.DataFrame:
    text = booking.written(table.select_dtypes(float), FORMATS)
    return table.apply(lambda column: text.get(column.name, column))


class Displayed:
    """Cautions, a headline, a table and notes."""

    notes: tuple[str, ...]
    # The codes and places of the notes.
    _findings: tuple[Finding, ...] = ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `notes`, each with its code and its place."""
        return tuple(as_findings(self.notes, "note", self._findings))

    def _headline(self) -> str:
        raise NotImplementedError

    def summary(self) -> pd.DataFrame:
        raise NotImplementedError

    def _shown(self) -> pd.DataFrame:
        return self.summary()

    def _said(self) -> tuple[list[str], list[str]]:
        """The cautions, of a result that has any, and the notes that are not among them."""
        cautions = sentences(self.findings, "caution")
        return cautions, [text for text in self.notes if text not in cautions]

    def __repr__(self) -> str:
        (cautions, notes), table = self._said(), written(self._shown()).to_string()
        return "\n".join([*caution_lines(cautions), self._headline(), table, *notes])

    def _repr_html_(self) -> str:
        (cautions, notes), table = self._said(), written(self._shown()).to_html(border=0)
        title, words = escape(self._headline()), "<br>".join(map(escape, notes))
        return f"{caution_html(cautions)}<p><b>{title}</b></p>{table}<p>{words}</p>"

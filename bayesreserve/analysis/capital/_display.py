"""How a capital result shows itself in a terminal or a notebook."""

from collections.abc import Sequence

import pandas as pd

from bayesreserve.core.findings import Finding, as_findings, sentences
from bayesreserve.results import booking, notebook
from bayesreserve.results.sections import Passage, Text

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


def in_brief(findings: Sequence[Finding], headline: str, table: pd.DataFrame) -> Text:
    """A note that is also a caution is said once."""
    cautions = sentences(findings, "caution")
    notes = [words for words in sentences(findings, "note") if words not in cautions]
    return Text(cautions, [Passage(headline, written(table))], notes)


class Displayed:
    """One of the figures that make up an assessment: a headline, a table and notes."""

    notes: tuple[str, ...]
    # The codes and places of the notes.
    _findings: tuple[Finding, ...] = ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `notes`, each with its code and its place."""
        return tuple(as_findings(self.notes, "note", self._findings))

    @property
    def headline(self) -> str:
        raise NotImplementedError

    def summary(self) -> pd.DataFrame:
        raise NotImplementedError

    def _shown(self) -> pd.DataFrame:
        return self.summary()

    def __repr__(self) -> str:
        return notebook.as_text(in_brief(self.findings, self.headline, self._shown()))

    def _repr_html_(self) -> str:
        return notebook.as_html(in_brief(self.findings, self.headline, self._shown()))

"""Next year's business for a fit, a selection or a company."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesreserve.analysis.next_year._forecast import Forecast, forecast
from bayesreserve.analysis.next_year._outlook import ByLine, Outlook, outlooks
from bayesreserve.core.arguments import whole
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note, of_level, sentences, under
from bayesreserve.core.lazy import xr
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.priors import Plan
from bayesreserve.results import CompanyFit, Fit, ReserveDistribution, Result, booking, notebook
from bayesreserve.results.result import TriangleResult, named_parts
from bayesreserve.results.sections import Passage, Text
from bayesreserve.sampling import Stream

_LEVELS = {"loss_ratio_low": 0.05, "loss_ratio_high": 0.95, "loss_ratio_99.5": 0.995}
_COLUMNS = ["premium", "losses", "loss_ratio", "loss_ratio_sd", *_LEVELS]
_UNSEEN = note(
    "catastrophes_not_included",
    "Next year's losses follow the triangle's own years, so they leave out any catastrophe of a "
    "kind or size that it has not seen. Add those separately.",
)


@dataclass(frozen=True, repr=False, eq=False)
class NextYear:
    """Next year's business. Each draw belongs with the same draw of the result's reserves.

    Attributes:
        lines: By line, its forecast as plain arrays. A lone triangle's name is empty.
    """

    lines: Mapping[str, Forecast]
    _shape: tuple[int, ...]
    _of_fits: Sequence[Finding] = ()

    def _labelled(self, draws: Array, name: str) -> xr.DataArray:
        coords = {"chain": np.arange(self._shape[0]), "draw": np.arange(self._shape[1])}
        return xr.DataArray(draws.reshape(self._shape), coords, list(coords), name=name)

    @property
    def premium(self) -> float:
        """That of all the lines."""
        return sum(line.premium for line in self.lines.values())

    @cached_property
    def _loss_ratio(self) -> Array:
        written = [line for line in self.lines.values() if line.premium] or [*self.lines.values()]
        weights = quotient(
            np.array([line.premium for line in written]), np.array(self.premium), 1 / len(written)
        )
        return weights @ [line.loss_ratio for line in written]

    @property
    def loss_ratio(self) -> xr.DataArray:
        """To the triangle's last age, over `chain` and `draw`. A company's is of all its lines."""
        return self._labelled(self._loss_ratio, "loss_ratio")

    @property
    def by_line(self) -> xr.DataArray:
        """Each line's loss ratio, over `chain`, `draw` and `line`."""
        each = [self._labelled(line.loss_ratio, "loss_ratio") for line in self.lines.values()]
        return xr.concat(each, pd.Index(list(self.lines), name="line")).transpose(..., "line")

    @property
    def losses(self) -> xr.DataArray:
        """The undiscounted losses on next year's premium, with any tail."""
        return self._labelled(np.sum([x.losses for x in self.lines.values()], axis=0), "losses")

    @property
    def unearned(self) -> xr.DataArray:
        """The losses on the exposure of the triangle's own origins that is not yet earned."""
        return self._labelled(np.sum([x.unearned for x in self.lines.values()], axis=0), "unearned")

    def summary(self) -> pd.DataFrame:
        """By line and in total: the premium, the mean losses, and the loss ratio's distribution.

        Its low and high are its 90% range.
        """

        def row(premium: float, losses: Array, ratios: Array) -> list[float]:
            spread = ratios.std(ddof=1), *np.quantile(ratios, list(_LEVELS.values()))
            return [premium, losses.mean(), ratios.mean(), *spread]

        rows = {name: row(x.premium, x.losses, x.loss_ratio) for name, x in self.lines.items()}
        rows = rows if len(rows) > 1 else {}
        rows["total"] = row(self.premium, self.losses.values, self._loss_ratio)
        index = pd.Index(list(rows), name="line")
        return pd.DataFrame(list(rows.values()), index, _COLUMNS)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then the `notes`, each with its code and its place."""
        said = [each for name, line in self.lines.items() for each in under(name, line.findings)]
        return (*of_level(said, "caution"), *self._of_fits, *of_level(said, "note"), _UNSEEN)

    @property
    def cautions(self) -> list[str]:
        """Its own, and then those of the reserves that it follows."""
        return sentences(self.findings, "caution")

    @property
    def notes(self) -> tuple[str, ...]:
        """How any plan was weighed, and what is left out."""
        return tuple(sentences(self.findings, "note"))

    @property
    def headline(self) -> str:
        """The mean loss ratio and its 90% range, in words."""
        low, high = np.quantile(self._loss_ratio, [0.05, 0.95])
        origin = next(iter(self.lines.values())).origin
        return (
            f"Loss ratio of {origin}: {self._loss_ratio.mean():.1%}, with a 90% range of {low:.1%} "
            f"to {high:.1%}."
        )

    def _text(self) -> Text:
        table = booking.written(self.summary())
        return Text(self.cautions, [Passage(self.headline, table)], self.notes)

    def __repr__(self) -> str:
        return notebook.as_text(self._text())

    def _repr_html_(self) -> str:
        return notebook.as_html(self._text())


def _own_plan(fit: TriangleResult | None) -> Plan | None:
    stated = None if fit is None else fit.model.stated_arguments().get("loss_ratio")
    return stated if isinstance(stated, Plan) else None


def forecasts(
    lines: Mapping[str, ReserveDistribution],
    fits: Sequence[TriangleResult | None],
    stated: Sequence[Outlook],
    correlation: Array,
    rng: np.random.Generator,
) -> NextYear:
    """For joint futures. `correlation` is that between the lines' surprises in one year."""
    shape = next(iter(lines.values())).total_draws.shape
    scores = rng.multivariate_normal(np.zeros(len(lines)), correlation, np.prod(shape)).T
    found = {}
    for (name, reserves), fit, outlook, own in zip(lines.items(), fits, stated, scores):
        try:
            found[name] = forecast(reserves, outlook, _own_plan(fit), own)
        except InputError as error:
            raise InputError(f"{name}: {error}" if name else str(error)) from None
    return NextYear(found, shape)


def next_year(
    result: Result,
    premium: ByLine[float],
    *,
    trend: ByLine[float] = 0.0,
    rate_change: ByLine[float | Sequence[float]] = 0.0,
    plan: ByLine[float | Plan | None] = None,
    seed: int | None = None,
) -> NextYear:
    """The loss ratio of the year that follows the newest origin, in each of a result's futures.

    It follows that future's own ultimates and shares its systemic shocks. For a company, each
    argument but the seed may be a dict by line, and `premium` must be.

    Args:
        result: A fit, a selection or a company, whose triangles have premium.
        premium: The premium that will be earned in that year, in the triangle's money. For
            underwriting years, it is the premium that will be written.
        trend: The yearly growth of the loss ratio at constant rates, such as 0.04. It applies for
            each year that has a `rate_change`, which by default is next year alone.
        rate_change: Next year's change in rates, such as 0.06; or a list of the latest years'
            changes that ends with next year's. Before those, rates are taken to have kept pace with
            costs.
        plan: Next year's planned loss ratio to ultimate, which counts as much as the earlier years
            do; or `plan(ratio, error)`. By default it is any that the fit's own plan has for it.
        seed: The seed of next year's own surprises. By default it follows from the result's.

    Example:
        >>> import bayesreserve as br
        >>> fit = br.fit(br.datasets.schedule_p(), seed=1)
        >>> ahead = br.next_year(fit, premium=fit.triangle.exposure[-1])
        >>> ahead.loss_ratio.shape == fit.reserves.total.shape
        True
    """
    if not isinstance(result, Fit | CompanyFit):
        kind = type(result).__name__
        raise InputError(f"next_year takes a fit, a selection or a company, not a {kind}.")
    fits = named_parts(result)
    stated = outlooks(list(fits), premium, trend, rate_change, plan)
    lines, correlation = {name: fit.reserves for name, fit in fits.items()}, np.ones((1, 1))
    if isinstance(result, CompanyFit):
        lines, correlation = dict(zip(fits, result.lines.values())), result.correlation.to_numpy()
    rng = next(iter(fits.values())).settings.rng(Stream.NEXT_YEAR)
    if seed is not None:
        rng = np.random.default_rng(whole(seed, "seed", 0))
    found = forecasts(lines, list(fits.values()), stated, correlation, rng)
    return replace(found, _of_fits=of_level(result.findings, "caution"))

"""Setting a fit beside a closed form: its own draws where that applies, and a refit where not."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.classical import Estimate
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.earning import as_whole
from bayesreserve.results import check, prediction
from bayesreserve.results.check import Check, Row
from bayesreserve.results.fit import Fit
from bayesreserve.results.protocol import Fittable
from bayesreserve.sampling.streams import Stream

OWN, FRESH, REFIT = "own", "own posterior", "refit"
_EXPLANATIONS = {
    FRESH: 'Rows marked "own posterior" judge futures drawn afresh from this fit\'s posterior, '
    "without the beliefs that act on its futures alone, which the closed form lacks.",
    REFIT: 'The closed form does not cover this fit as it stands, so rows marked "refit" judge a '
    "refit with those settings.",
}
# A plug-in is checked with this share of the noise variance.
QUIET = 1e-4
# A closed form is worked out for at most this many draws, and this many cells in all of them.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 400, 30, 100_000


class Moments(NamedTuple):
    """The exact posterior mean and sd of some quantities, in the order of their labels."""

    mean: Array
    sd: Array


def _held_fit(fit: Fit, model: Fittable, triangle: Triangle) -> Fit:
    """A fit of this model and triangle, with as much of `fit`'s own draws as still stands."""
    if triangle != fit.triangle:
        return fit.refit(model, triangle)
    if model == fit.model:
        return fit
    projection = model.projection(triangle)
    old, new = fit.projection.future_priors, projection.future_priors
    # A fitted tail's prior is not named after its argument.
    future = {*old, *new, "tail"} & {argument.name for argument in model.argument_fields()}
    sampled = fit.model.as_sampled(triangle)
    if (
        projection.beliefs
        or sampled.replace(**{name: getattr(model, name) for name in future}) != model
    ):
        return fit.refit(model)
    rng, shape = fit.settings.rng(Stream.CHECK), fit.reserves.total.shape
    posterior = {name: own for name, own in fit.samples.posterior.items() if name not in old}
    posterior |= {name: prior.draw(shape, rng) for name, prior in new.items()}
    reserves = prediction.predict(projection, posterior, shape[1], rng)
    draws = replace(fit.samples, posterior=posterior)
    return Fit(model, triangle, reserves, fit.settings, draws, fit.versions)


def on_whole_years(check: Callable[[Any, Fit], Check]) -> Callable[..., Check]:
    """A fit with a part-year or a part-earned origin is checked on the whole ones that it used."""

    @wraps(check)
    def wrapped(model: Any, fit: Fit) -> Check:
        part = fit.projection.statement.part_year
        if part is None and not fit.triangle.is_split:
            return check(model, fit)
        whole = as_whole(fit.triangle if part is None else part.triangle)
        found = check(model, fit.refit(triangle=whole))
        words = "to the year-ends, before any interpolation" if part else "to whole origins"
        description = f"{found.description} The figures are those of a refit {words}."
        return replace(found, description=description)

    return wrapped


class Judged:
    """One fit's draws. Each method adds rows to the check."""

    def __init__(self, fit: Fit, source: str, rows: list[Row]) -> None:
        self.fit, self.total, self._source, self._rows = (
            fit,
            fit.reserves.total_draws,
            source,
            rows,
        )
        self.posterior, self.total_is_judged = fit.samples.posterior, False

    def add(self, *rows: Row) -> None:
        self._rows += [row._replace(draws=self._source) for row in rows]

    def _add_for_total(self, *rows: Row) -> None:
        self.add(*rows)
        self.total_is_judged = True

    def show(self, name: str, value: float, closed_form: float) -> None:
        """A row for interest, which is not judged."""
        self.add(Row(name, float(value), float(closed_form)))

    def mean(self, expected: float, allowance: float = 0.0, name: str = "reserve") -> None:
        self._add_for_total(check.mean_row(name, self.total, expected, allowance))

    def sd(self, expected: float, allowance: float = 0.0, name: str = "standard error") -> None:
        self._add_for_total(check.sd_row(name, self.total, expected, allowance))

    def quantiles(self, exact: Array) -> None:
        """Of the total, beside independent draws from the exact distribution."""
        self._add_for_total(*check.quantile_rows(self.total, exact))

    def origins(self, estimate: Estimate, allowance_in_sd: float = 0.0) -> None:
        """The mean reserve, in total and of each origin that has one."""
        self.mean(estimate.total, allowance_in_sd * self.total.std())
        draws = self.fit.reserves.origin_draws
        for row in np.flatnonzero(draws.any(axis=(0, 1)) | (estimate.reserve != 0)):
            name, own = f"reserve of {estimate.origins[row]}", draws[..., row]
            self.add(check.mean_row(name, own, estimate.reserve[row], allowance_in_sd * own.std()))

    def means(self, labels: Iterable[str], draws: Array, exact: Array, allowance: Any = 0) -> None:
        """Of parameters, which run along the last axis of `draws`."""
        allowance = np.broadcast_to(allowance, np.shape(exact))
        for k, label in enumerate(labels):
            self.add(check.mean_row(label, draws[..., k], exact[k], allowance[k]))

    def sds(self, labels: Iterable[str], draws: Array, exact: Array, allowance: Any = 0) -> None:
        """As `means`. A parameter whose exact sd is 0 is passed over."""
        allowance = np.broadcast_to(allowance, np.shape(exact))
        for k, label in enumerate(labels):
            if exact[k] > 0:
                self.add(check.sd_row(f"{label}, sd", draws[..., k], exact[k], allowance[k]))

    def given(
        self, names: Sequence[str], closed_form: Callable[..., Moments], draws: dict[str, Array]
    ) -> None:
        """For a closed form that holds once the variables `names` are known, as a variance is.

        It is worked out at each draw's own values of them, so the draws less its means are
        centred on zero, with its variances. `draws` holds each quantity, by label.
        """
        chains, kept = self.total.shape
        most = np.clip(_MOST_CELLS // self.fit.triangle.future.size, _FEWEST_DRAWS, _MOST_DRAWS)
        varying = any(np.ptp(self.posterior[name], axis=(0, 1)).any() for name in names)
        picks = np.linspace(0, kept - 1, min(kept, -(-most // chains)) if varying else kept)
        picks = picks.astype(int)
        places = [(chain, k) for chain in range(chains) for k in picks] if varying else [(0, 0)]
        exact = [closed_form(**{x: self.posterior[x][at] for x in names}) for at in places]
        shape = chains if varying else 1, -1, len(draws)
        mean = np.reshape([x.mean for x in exact], shape)
        sd = np.reshape([x.sd for x in exact], shape)
        for k, (label, values) in enumerate(draws.items()):
            gaps, expected = values[:, picks] - mean[..., k], float(mean[..., k].mean())
            rows = [check.mean_row(label, gaps + expected, expected)]
            if (sd[..., k] > 0).all() and label != "reserve":
                scale = float(sd[..., k].mean())
                rows.append(check.sd_row(f"{label}, sd", scale * gaps / sd[..., k], scale))
            (self._add_for_total if label == "reserve" else self.add)(*rows)


class Checking:
    """Collects the rows of a `Check`.

    Args:
        fit: The fit that is being checked against its closed form.
    """

    def __init__(self, fit: Fit) -> None:
        self._rows: list[Row] = []
        self.own = Judged(fit, OWN, self._rows)
        self._held: list[Judged] = []

    def held(self, triangle: Triangle | None = None, **changes: Any) -> Judged:
        """The draws with these changes, and with no tail, shock, inflation or attached belief.

        Args:
            triangle: Other data to refit to. By default, the fit's own.
            **changes: The model's arguments to change, such as `sigma="held"`.
        """
        own = self.own.fit
        model = own.model.as_sampled(own.triangle).without_steps()
        wanted = model.replace(**changes), triangle or own.triangle
        for judged in (self.own, *self._held):
            if (judged.fit.model, judged.fit.triangle) == wanted:
                return judged
        fit = _held_fit(own, *wanted)
        source = FRESH if fit.samples.statistics is own.samples.statistics else REFIT
        self._held.append(Judged(fit, source, self._rows))
        return self._held[-1]

    def add(self, row: Row) -> None:
        """Add one comparison to the check.

        Args:
            row: The quantity, its value by NUTS and by the closed form, and the gap that is
                allowed.
        """
        self._rows.append(row)

    def result(self, kind: str, description: str) -> Check:
        """The finished `Check`, with every row that has been added.

        Args:
            kind: "exact" if the posterior is known, or "approximate" if the closed form is a
                plug-in or first-order formula.
            description: What was compared, and with which settings held.
        """
        sources = {row.draws for row in self._rows}
        said = [description, *(text for key, text in _EXPLANATIONS.items() if key in sources)]
        if not self.own.total_is_judged:
            fit = self.own.fit
            again = fit.predict(self.own.total.size).total.values
            for row in check.quantile_rows(self.own.total, again):
                self.own.add(row._replace(quantity=f"{row.quantity}, beside fresh futures"))
            said.append(
                "The last rows tie this fit's own reserves to fresh futures from its posterior."
            )
        # A check that builds on another has that one's explanations in its description already.
        said[1:] = [text for text in said[1:] if text not in description]
        return Check(kind, " ".join(said), self._rows)

    def plug_in(self, estimate: Estimate, quiet: Judged, **changes: Any) -> Check:
        """For a closed form that is a likelihood's maximum, and has no distribution.

        `quiet` has vague priors, and `QUIET` times the variance of the noise. A posterior mean
        differs from the plug-in by terms in proportion to that variance, while its sd goes as the
        root. So a gap of up to three sd at full noise leaves 3 √QUIET of the quiet sd.

        Args:
            estimate: The closed form's result.
            quiet: The draws with vague priors and little noise, as `held` gives them.
            **changes: The model's arguments to change for the row "reserve, as fitted", which is
                shown and not judged.
        """
        as_fitted = self.held(**changes)
        as_fitted.show("reserve, as fitted", as_fitted.total.mean(), estimate.total)
        quiet.origins(estimate, 3 * QUIET**0.5)
        return self.result(
            "approximate",
            "The closed form is a plug-in. With vague priors and the noise cut to a hundredth, the "
            "posterior closes in on it. As fitted, the mean differs by second-order terms and by "
            "the priors.",
        )

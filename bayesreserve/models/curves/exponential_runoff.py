"""Ajne: from an early age on, each origin's payments fall by a constant ratio of its own."""

from dataclasses import dataclass
from functools import lru_cache, partial
from types import ModuleType
from typing import ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.exponential_runoff import ExponentialRunoff as Estimate
from bayesreserve.classical.exponential_runoff import inflated_years
from bayesreserve.classical.regression.log_linear import with_tail
from bayesreserve.classical.scatter.decay import Decay, decay_cells, half_life_of
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_ages, at_origins, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.horizon import horizon
from bayesreserve.development.origins import origins_where
from bayesreserve.models.arguments import belief
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, poisson
from bayesreserve.models.components.cells import Cells
from bayesreserve.models.steps import inflation
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.resolution import matching
from bayesreserve.sampling import Blueprint, Future, Inputs, Residuals, Statement, medians

_decay_cells = lru_cache(8)(decay_cells)
# The prior sd of each log half-life, about that of all origins together.
_HALF_LIFE_LOG_SD = 0.5


@dataclass(frozen=True, eq=False)
class RunOff(Inputs):
    """The ages over which payments decay.

    Attributes:
        lags: By age, the years since the decay started.
        seen: Origin × age: 1 for each cell that is learnt from.
        dispersion: A payment's variance over its mean.
    """

    lags: Tensor
    seen: Tensor
    dispersion: Tensor

    def means(self, paid_so_far: Tensor, decay: Tensor, math: ModuleType = pt) -> Tensor:
        """Origin × age: payments that decay, and add up to `paid_so_far` over the cells seen."""
        shape = math.exp(math.log(decay)[:, None] * self.lags)
        within, any_seen = (shape * self.seen).sum(axis=1), self.seen.max(axis=1)
        return (paid_so_far * any_seen / (within + 1 - any_seen))[:, None] * shape


@dataclass(frozen=True, eq=False)
class Young(Inputs):
    """The origins that have yet to enter the decay.

    Attributes:
        entry: By origin, the place of the age at which it enters, or −1 if it is in already.
        growing: Origin × age: the future cells up to that age.
        dispersion: By link, that of the payments in those cells.
    """

    latest: Tensor
    entry: Array
    growing: Array
    dispersion: Tensor


def observed_cells(
    paid_so_far: Prior, half_life: Prior, early_growth: Prior, run: RunOff, cell: Cells
) -> None:
    decay = pm.Deterministic("decay", 0.5 ** (1 / half_life.variable()), dims="origin")
    mean = run.means(paid_so_far.variable(), decay)[cell.origin, cell.age]
    poisson.observe("increments", cell.increment, mean, run.dispersion)
    early_growth.variable()


def future_cells(
    paid_so_far: Tensor,
    decay: Tensor,
    early_growth: Tensor,
    run: RunOff,
    young: Young,
    ahead: Array,
    years: Tensor,
    past_inflation: Tensor | float = 0.0,
    future_inflation: Tensor | float = 0.0,
) -> Tensor:
    """An origin too young for the decay grows by Mack's links, until it enters it."""
    mean = run.means(paid_so_far, decay)
    amounts, early = young.latest, pt.zeros(ahead.shape)
    for age in range(1, min(young.entry.max(), young.growing.shape[1] - 1) + 1):
        growing = np.flatnonzero(young.growing[:, age])
        paid = poisson.future(amounts[growing] * early_growth[age - 1], young.dispersion[age - 1])
        amounts = pt.inc_subtensor(amounts[growing], paid)
        early = pt.set_subtensor(early[growing, age], paid)

        entering = np.flatnonzero(young.entry == age)
        later = run.lags[age + 1 :] - run.lags[age]
        onward = early[entering, age][:, None] * pt.exp(pt.log(decay[entering])[:, None] * later)
        mean = pt.set_subtensor(mean[entering, age + 1 :], onward)
    decaying = poisson.future(mean[np.nonzero(ahead)], run.dispersion)
    payments = early + cells.on_grid(decaying, ahead)
    return inflation.inflated(payments, years, future_inflation, past_inflation)


@dataclass(frozen=True, kw_only=True, repr=False)
class ExponentialRunoff(Model):
    """Over-dispersed Poisson payments that decay exponentially, and can run past the triangle.

    It also takes the arguments of `Model`, which are described there.

    Args:
        half_life: The years in which an origin's payments halve, for all or by origin.
        correlation: Between any two origins' half-lives, by which the young learn from the old.
        start_age: The first age of the decay, in months. By default 36.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        inflation_years: How long `future_inflation` lasts. By default, for ever.
        dispersion: A payment's variance over its mean, in money. By default, Pearson's.
    """

    name = "exponential_runoff"
    source = "Ajne (Claims Reserving Manual, D2)"
    check = checks.exponential_runoff
    sampler: ClassVar = {**Model.sampler, "tune": 400, "target_accept": 0.9}
    models_inflation = True

    half_life: Beliefs = belief()
    correlation: float = 0.8
    start_age: int | None = None
    last_age: int | None = None
    inflation_years: float | None = None
    dispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if number(self.correlation, "correlation", least=0) > 1:
            raise InputError(f"correlation must lie from 0 to 1, not {self.correlation!r}.")
        stated = self.stated_arguments()
        for name in ("past_inflation", "inflation_years"):
            if name in stated and self.future_inflation is None:
                raise InputError(f"{name} alone changes nothing. State future_inflation too.")

    def decay_cells(self, triangle: Triangle) -> Decay:
        return _decay_cells(triangle, self.start_age, self.last_age)

    def dispersion_of(self, triangle: Triangle, stated: float | None) -> float:
        """The one stated, or else Pearson's."""
        decay = self.decay_cells(triangle)
        amounts, fitted = decay.amounts[decay.seen], decay.fitted[decay.seen]
        return poisson.dispersion(stated, amounts, fitted, decay.parameters)

    def _noisier(self, triangle: Triangle) -> float:
        """The dispersion over Pearson's, by which Mack's variances are scaled too."""
        return self.dispersion_of(triangle, self.dispersion) / self.dispersion_of(triangle, None)

    def closed_form(self, triangle: Triangle) -> Estimate:
        return classical.exponential_runoff(
            triangle,
            start_age=self.start_age,
            last_age=self.last_age,
            future_inflation=inflation.middle_excess(
                triangle, self.past_inflation, self.future_inflation
            ),
            inflation_years=self.inflation_years,
        )

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        decay = self.decay_cells(triangle)
        paid, mack = decay.amounts.sum(axis=1), decay.mack
        spread = widths.VAGUE_LOG_SD * (paid > 0)
        level = Prior("paid_so_far", np.log(paid + (paid == 0)), spread, dim="origin")
        centre = np.full(len(paid), np.log(half_life_of(decay.estimate.pooled_decay)))
        half_life = Prior(
            "half_life", centre, _HALF_LIFE_LOG_SD, dim="origin", correlation=self.correlation
        )
        needed = (np.arange(1, triangle.shape[1]) <= decay.entry.max()) & (mack.factors > 1)
        error = needed * mack.factor_standard_error * self._noisier(triangle) ** 0.5
        growth = matching(np.where(needed, mack.factors - 1, widths.NIL), error, 0.0)
        return {
            "paid_so_far": level,
            "half_life": resolve(half_life, self.half_life, triangle.origins),
            "early_growth": Prior("early_growth", *growth, dim="link"),
        }

    def statement(self, triangle: Triangle) -> Statement:
        decay, priors = self.decay_cells(triangle), self.priors(triangle)
        run = self._run_off(triangle, triangle.shape[1])
        observed = Blueprint(
            observed_cells,
            cells.coords(triangle, decay.seen),
            run=run,
            cell=cells.picked(decay.seen, increment=decay.amounts),
            **priors,
        )

        def residuals(posterior: Posterior) -> Residuals:
            middle = medians(posterior)
            fitted = run.means(middle["paid_so_far"], middle["decay"], np)
            return poisson.residuals(decay.amounts, fitted, decay.seen, run.dispersion)

        return Statement(
            priors,
            observed,
            self._future(triangle),
            future_priors=inflation.priors(triangle, self.past_inflation, self.future_inflation),
            notes=partial(self._notes, triangle),
            residuals=residuals,
        )

    def _run_off(self, triangle: Triangle, ages: int) -> RunOff:
        decay = self.decay_cells(triangle)
        seen = np.pad(1.0 * decay.seen, ((0, 0), (0, ages - triangle.shape[1])))
        lags = np.maximum(decay.lags[:ages], 0)
        return RunOff(lags, seen, self.dispersion_of(triangle, self.dispersion))

    def _future(self, triangle: Triangle) -> Future:
        decay = self.decay_cells(triangle)
        mack, ages = decay.mack, len(decay.lags)
        dispersion = quotient(mack.sigma**2, np.abs(mack.factors - 1)) * self._noisier(triangle)
        young = Young(
            latest=np.maximum(triangle.latest, 0),
            entry=decay.entry,
            growing=triangle.future & (np.arange(triangle.shape[1]) <= decay.entry[:, None]),
            dispersion=np.maximum(dispersion, widths.NIL),
        )
        years = horizon(triangle, self.last_age).calendar * triangle.period_months / YEAR
        return Future(
            future_cells,
            run=self._run_off(triangle, ages),
            young=young,
            ahead=with_tail(triangle, triangle.future, ages),
            years=inflated_years(years, triangle.age_months / YEAR, self.inflation_years),
        )

    def _notes(self, triangle: Triangle) -> list[Finding]:
        decay = self.decay_cells(triangle)
        start = triangle.ages[np.argmax(decay.lags >= 0)]
        found = [note("method_detail", f"The decay starts at {start} months.", at_ages([start]))]
        if self.future_inflation is not None and self.past_inflation is None:
            text = "With no past inflation stated, the triangle is taken to be free of it."
            found.append(note("inflation_assumed", text))
        nil = triangle.future.any(axis=1) & (decay.entry < 0) & ~decay.seen.any(axis=1)
        if nil.any():
            text = f"Nothing net is paid in it for {origins_where(triangle, nil)}: no reserve."
            found.append(note("origin_not_reserved", text, at_origins(triangle.origins, nil)))
        recovering = (decay.seen & (decay.amounts != triangle.increments)).any(axis=1)
        if recovering.any():
            where = at_origins(triangle.origins, recovering)
            text = (
                f"Recoveries in {origins_where(triangle, recovering)} are taken as zero payments."
            )
            found.append(note("recoveries_not_modelled", text, where))
        return found

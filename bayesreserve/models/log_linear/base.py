"""The core of the log-linear family: log(increment + threshold) is normal about a design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesreserve.classical.regression import log_linear
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.classical.regression.signs import LIMIT, expected_chances, limits
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, note
from bayesreserve.core.lazy import pm
from bayesreserve.core.types import Array, Label, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_ages
from bayesreserve.models.arguments import belief, flag, switch
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells
from bayesreserve.models.log_linear import hurdle, sizes, threshold
from bayesreserve.models.log_linear.design import Design, Rows
from bayesreserve.models.log_linear.regression import LogRegression
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.sampling import Blueprint, Future, Residuals, Shortcuts, Statement, by_name

# The normal scores at which a learnt threshold is tried.
_THRESHOLD_SCORES = np.linspace(-3, 3, 7)
# The residuals use the draws whose threshold lies between the outer two of these quantiles.
_NEAR_THE_MEDIAN = (0.45, 0.5, 0.55)
# The limit on sizes earns a caution if it takes this share off the sizes, in so many futures.
_MUCH_LIMITED, _TRIAL_FUTURES = 0.1, 500


def observed_cells(regression: LogRegression, sigma: Prior, shift: Prior) -> None:
    added, sd = threshold.declare(
        shift, sigma, regression.increments, regression.seen, regression.flat.size
    )
    regression.observe(added, sd)


def future_cells(
    effects: Tensor, sigma: Tensor, threshold: Tensor, design: Rows, moving: Tensor, ahead: Array
) -> Tensor:
    if design.block is not None:
        sigma = sigma[design.block]
    shifted = pm.LogNormal.dist(design.offset + design.rows @ effects, sigma * design.spread)
    return cells.on_grid((shifted - threshold) * moving, ahead)


def _future(triangle: Triangle, design: Design) -> Future:
    """A design with more ages than the triangle has a tail."""
    columns = design.matrix.shape[1]
    ahead = np.pad(triangle.future, ((0, 0), (0, columns - triangle.shape[1])), constant_values=1)
    moving = log_linear.with_tail(triangle, moving_cells(triangle).future, columns)[ahead]
    rows = Rows.of(design, ahead)
    rows = replace(rows, rows=rows.rows * moving[:, None])
    return Future(future_cells, design=rows, moving=1.0 * moving, ahead=ahead)


def _fitted_logs(triangle: Triangle, design: Design, posterior: Posterior) -> tuple[Array, Array]:
    """Each cell's fitted log, and its sd."""
    rows, offset, spread = design.at(np.ones(triangle.shape, bool))
    mean = offset + rows @ posterior["effects"].mean(axis=0)
    sigma = np.median(posterior["sigma"], axis=0)
    if design.blocks is not None:
        sigma = sigma[design.blocks, None]
    return mean.reshape(triangle.shape), sigma * spread.reshape(triangle.shape)


def log_residuals(
    triangle: Triangle,
    model: str,
    fitted_logs: Callable[[Posterior], tuple[Array, Array]],
    posterior: Posterior,
) -> Residuals:
    """From the draws near the median threshold: effects at different ones do not mix."""
    low, shift, high = np.quantile(posterior["threshold"], _NEAR_THE_MEDIAN, method="nearest")
    near = (posterior["threshold"] >= low) & (posterior["threshold"] <= high)
    mean, sd = fitted_logs({name: draws[near] for name, draws in posterior.items()})
    logs = log_linear.log_increments(triangle, moving_cells(triangle).observed, shift, model)
    return Residuals(np.exp(mean + sd**2 / 2) - shift, (logs - mean) / sd)


def _too_erratic(
    triangle: Triangle, model: str, unsigned: Future, posterior: Posterior
) -> list[Finding]:
    step = max(len(posterior["sigma"]) // _TRIAL_FUTURES, 1)
    some = {name: draws[::step] for name, draws in posterior.items()}
    (amounts,) = unsigned.draw(some, np.random.default_rng(0))
    limited = np.minimum(amounts, limits(triangle)[:, None])
    if not limited.sum() < (1 - _MUCH_LIMITED) * amounts.sum():
        return []
    text = (
        f"The increments are too erratic for {model}: its mean rests on the limit of {LIMIT:g} "
        "times the largest one, and would be far higher without it. Use default, or state a firmer "
        "belief about sigma."
    )
    return [caution("increments_erratic", text)]


@dataclass(frozen=True, kw_only=True, repr=False)
class LogLinearModel(Model):
    """A subclass gives a `Design`, and gets the rest.

    It also takes the arguments of `Model`, which are described there.

    Args:
        sigma: The sd of a cell's log, which is about its CV. By default log σ is flat, up to three
            times its least-squares value: without a bound the reserve has no mean.
        threshold: What is added to each increment before its log is taken: a number, a belief, or
            "learn".
        hurdle: With no threshold, take nil and negative increments by learning their chance. False
            refuses them, as the papers do.
    """

    sigma: Beliefs = belief()
    threshold: Beliefs | str = belief(words=("learn",))
    hurdle: bool = flag(True)
    by_exposure: bool | None = switch(flag(None))

    def design(self, triangle: Triangle) -> Design:
        raise NotImplementedError

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        own = self.sizes_of(triangle)
        priors = self._size_priors(own.triangle)
        return priors | hurdle.PRIORS if own.signed else priors

    def statement(self, triangle: Triangle) -> Statement:
        """The paper's model of the sizes, and the way back from those to the increments."""
        own = self.sizes_of(triangle)
        paper = self._size_statement(own.triangle, self.priors(triangle))
        assert paper.observed and paper.future
        columns = paper.future.inputs["ahead"].shape[1]
        future = paper.future
        if (own.scale != 1).any():
            future = future.then(Future(sizes.scaled, scale=own.scale_to(columns)))

        def residuals(posterior: Posterior) -> Residuals | None:
            """Under a hurdle they are those of the sizes, and a nil increment has none."""
            of_sizes = paper.residuals(posterior) if paper.residuals else None
            if of_sizes is None:
                return None
            net = np.subtract(*expected_chances(triangle, triangle.ages)) if own.signed else 1.0
            return of_sizes._replace(fitted=of_sizes.fitted * own.scale * net)

        def integrated() -> Blueprint | None:
            of_sizes = paper.integrated()
            return None if of_sizes is None else hurdle.added_to(of_sizes, triangle)

        whole = replace(paper, notes=partial(self._notes, triangle), residuals=residuals)
        too_erratic = partial(_too_erratic, triangle, self.name, future)
        if self.scales_threshold:
            limited = future.then(Future(sizes.limited, limit=limits(triangle)))
            return replace(whole, future=limited, cautions=too_erratic)
        if not own.signed:
            return replace(whole, future=future)
        return replace(
            whole,
            observed=hurdle.added_to(paper.observed, triangle),
            future=future.then(hurdle.future(triangle, future_ages(triangle, columns))),
            cautions=too_erratic,
            shortcuts=Shortcuts(integrated if paper.shortcuts.integrated else None),
        )

    def _notes(self, triangle: Triangle) -> list[Finding]:
        found, own = list(moving_cells(triangle).notes), self.sizes_of(triangle)
        if own.signed:
            found.append(hurdle.described(triangle))
        power = self._exposure_power(triangle)
        if power and (own.scale != 1).any():
            by = "its exposure" if power == 1 else "the square root of its exposure"
            text = f"Each origin is divided by {by}, relative to the average origin's."
            found.append(note("method_detail", text))
        if self.scales_threshold:
            text = (
                "Each cell's threshold is in proportion to the usual size of its age's increments, "
                "and to the square root of its origin's size."
            )
            found.append(note("method_detail", text))
        return found

    # From the increments to the sizes whose logs are taken.

    @property
    def is_informed(self) -> bool:
        """Whether it has a prior on the level of the expected increments."""
        return False

    @property
    def _has_free_effects(self) -> bool:
        """Whether each origin and each age has an effect of its own, with a flat prior."""
        return False

    @property
    def scales_threshold(self) -> bool:
        """Whether it learns a threshold that follows each cell's usual size.

        That takes the pattern out of the increments, which only free effects can make up for.
        """
        return self.threshold == "learn" and self.by_exposure is None and self._has_free_effects

    @property
    def usual_exposure_power(self) -> float:
        """A learnt threshold is an amount, which must be in proportion to its origin."""
        return 1.0 if self.threshold == "learn" and not self.scales_threshold else 0.0

    def _exposure_power(self, triangle: Triangle) -> float:
        if self.by_exposure is None:
            return self.usual_exposure_power if sizes.has_exposure(triangle) else 0.0
        if self.by_exposure and not sizes.has_exposure(triangle):
            raise InputError(
                f"With by_exposure, {self.name} needs a positive exposure for every origin."
            )
        return float(self.by_exposure)

    def sizes_of(self, triangle: Triangle) -> sizes.Sizes:
        signed = self.hurdle and self.threshold is None and hurdle.is_needed(triangle)
        power = self._exposure_power(triangle)
        return sizes.sizes_of(triangle, signed, power, self.is_informed, self.scales_threshold)

    # The paper's model. From here on, `triangle` is that of the sizes.

    def threshold_prior(self, triangle: Triangle) -> Prior:
        return threshold.prior(triangle, self.threshold, self.name)

    def _middle_threshold(self, triangle: Triangle) -> float:
        return float(self.threshold_prior(triangle).at(0.0))

    def _least_squares(
        self, triangle: Triangle, design: Design, shift: float
    ) -> tuple[Array, float]:
        """The effects and s at one threshold, to centre flat priors on."""
        chosen = moving_cells(triangle)
        rows, offset, spread = design.at(chosen.observed)
        logs = np.log(triangle.increments[chosen.observed] + shift) - offset
        effects, root, null = log_linear.solve(rows / spread[:, None], logs / spread)
        freedom = log_linear.require_freedom(len(logs), root.shape[1], self.name)
        loose = design.at(chosen.future)[0] @ null
        log_linear.require_determined(triangle, chosen.future, loose, self.name)
        squares = (((logs - rows @ effects) / spread) ** 2).sum()
        return effects, float(np.sqrt(squares / freedom))

    def _sigma(self, triangle: Triangle, design: Design) -> Prior:
        """That of σ; or with a learnt threshold, of the "noise": σ × the geometric mean."""
        shift = self.threshold_prior(triangle)
        amounts = triangle.increments[moving_cells(triangle).observed]

        def estimate(added: float) -> float:
            return max(self._least_squares(triangle, design, added)[1], widths.LEAST_SIGMA)

        if shift.fixed or self.sigma is not None:
            return resolve(widths.bounded_sigma(estimate(float(shift.at(0.0)))), self.sigma)
        noise = min(
            estimate(added) * np.exp(np.log(amounts + added).mean())
            for added in shift.at(_THRESHOLD_SCORES)
        )
        return Prior.log_uniform("noise", *noise * np.array(widths.SIGMA_RANGE))

    def _size_priors(self, triangle: Triangle) -> dict[str, Prior]:
        shift, design = self.threshold_prior(triangle), self.design(triangle)
        stated = [] if self.threshold is None else [shift]
        return by_name([self._sigma(triangle, design), *stated, *design.priors])

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Sequence[Label]]:
        return cells.coords(triangle, moving_cells(triangle).observed, effect=list(design.names))

    def _observed(
        self, triangle: Triangle, design: Design, priors: Mapping[str, Prior]
    ) -> Blueprint:
        shift = self.threshold_prior(triangle)
        effects = self._least_squares(triangle, design, float(shift.at(0.0)))[0]
        return Blueprint(
            observed_cells,
            self._coords(triangle, design),
            regression=LogRegression.of(triangle, design, effects, shift),
            sigma=threshold.scatter_of(priors),
            shift=shift,
        )

    def _size_statement(self, triangle: Triangle, priors: Mapping[str, Prior]) -> Statement:
        design = self.design(triangle)

        def free_values(posterior: Posterior, rng: np.random.Generator) -> dict[str, Array]:
            return {"vague_effects": posterior["effects"][..., design.with_priors :]}

        fitted_logs = partial(_fitted_logs, triangle, design)
        return Statement(
            priors,
            self._observed(triangle, design, priors),
            _future(triangle, design),
            residuals=partial(log_residuals, triangle, self.name, fitted_logs),
            free_values=free_values,
        )

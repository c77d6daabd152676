"""The core of the log-linear family: log(increment + threshold) is normal about a design."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.classical.regression import log_linear
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.classical.regression.signs import LIMIT, expected_chances, limits
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, note
from bayesreserve.core.lazy import pm
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_ages
from bayesreserve.models.arguments import added, flag
from bayesreserve.models.base import Model, belief
from bayesreserve.models.components import cells, hurdle, threshold
from bayesreserve.models.components.log_regression import Design, LogRegression
from bayesreserve.models.log_linear.sizes import Sizes, has_exposure, scaled, sizes_of
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future

# The normal scores at which a learnt threshold is tried.
_THRESHOLD_SCORES = np.linspace(-3, 3, 7)
# The hurdle's limit earns a caution if it takes this share off the sizes, in so many futures.
_MUCH_LIMITED, _TRIAL_FUTURES = 0.1, 500


def observed_cells(regression: LogRegression, sigma: Prior, shift: Prior) -> None:
    seen, flat = (regression.increments, regression.seen), regression.flat.size
    regression.observe(*threshold.declare(shift, sigma, *seen, flat))


def future_cells(effects: Any, sigma: Any, threshold: Any, cell: Any, ahead: Array) -> Any:
    if "block" in cell:
        sigma = sigma[cell.block]
    shifted = pm.LogNormal.dist(cell.offset + cell.rows @ effects, sigma * cell.spread)
    return cells.on_grid((shifted - threshold) * cell.moving, ahead)


def _columns(future: Future) -> int:
    """How many ages it has, with any tail."""
    return future.inputs["ahead"].shape[1]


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
        by_exposure: Bring every origin to the same exposure first. By default this is done where
            there is an exposure and the threshold is learnt, and halfway in `state_space`.
    """

    sigma: Beliefs = belief()
    threshold: Beliefs = belief(words=("learn",))
    hurdle: bool = flag(True)
    by_exposure: bool | None = added(flag(None), before=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.by_exposure and self._informed:
            raise InputError(
                f"With a belief about the level or the pattern, {self.name} takes the origins as "
                "they are. Leave out by_exposure."
            )

    def design(self, triangle: Triangle) -> Design:
        raise NotImplementedError

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        sizes = self._sizes(triangle)
        return self._size_priors(sizes.triangle) | (hurdle.priors() if sizes.signed else {})

    def blueprint(self, triangle: Triangle) -> Blueprint:
        sizes = self._sizes(triangle)
        statement = self._size_blueprint(sizes.triangle)
        return hurdle.added_to(statement, triangle) if sizes.signed else statement

    def future_cells(self, triangle: Triangle) -> Future:
        future = self._scaled_future(triangle)
        if not self._sizes(triangle).signed:
            return future
        return future.then(hurdle.future(triangle, future_ages(triangle, _columns(future))))

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Under a hurdle they are those of the sizes, and a nil increment has none."""
        sizes = self._sizes(triangle)
        fitted, residuals = self._size_residuals(sizes.triangle, posterior)
        net = np.subtract(*expected_chances(triangle, triangle.ages)) if sizes.signed else 1.0
        return Residuals(fitted * sizes.scale * net, residuals)

    def notes(self, triangle: Triangle) -> list[Finding]:
        said = list(moving_cells(triangle).notes)
        if self._sizes(triangle).signed:
            said.append(hurdle.note_on_signs(triangle))
        if (power := self._exposure_power(triangle)) and (self._sizes(triangle).scale != 1).any():
            by = "its exposure" if power == 1 else "the square root of its exposure"
            text = f"Each origin is divided by {by}, relative to the average origin's."
            said.append(note("method_detail", text))
        return said

    def cautions(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        said = super().cautions(triangle, posterior)
        if not self._sizes(triangle).signed:
            return said
        step = max(len(posterior["sigma"]) // _TRIAL_FUTURES, 1)
        some = {name: draws[::step] for name, draws in posterior.items()}
        (sizes,) = self._scaled_future(triangle).draw(some, np.random.default_rng(0))
        if np.minimum(sizes, limits(triangle)[:, None]).sum() < ((1 - _MUCH_LIMITED) * sizes.sum()):
            text = (
                f"The increments are too erratic for {self.name}: its mean rests on the limit "
                f"of {LIMIT:g} times the largest one, and would be far higher without it. Use "
                "default, or state a firmer belief about sigma."
            )
            said.append(caution("increments_erratic", text))
        return said

    # From the increments to the sizes whose logs are taken.

    @property
    def _informed(self) -> bool:
        """Whether there is a belief about the level or the pattern of the expected increments."""
        return False

    @property
    def _usual_exposure_power(self) -> float:
        """A learnt threshold is an amount, which must be in proportion to its origin."""
        return 1.0 if self.threshold == "learn" else 0.0

    def _exposure_power(self, triangle: Triangle) -> float:
        if self.by_exposure is None:
            return self._usual_exposure_power if has_exposure(triangle) else 0.0
        if self.by_exposure and not has_exposure(triangle):
            raise InputError(
                f"With by_exposure, {self.name} needs a positive exposure for every origin."
            )
        return float(self.by_exposure)

    def _sizes(self, triangle: Triangle) -> Sizes:
        signed = self.hurdle and self.threshold is None and hurdle.is_needed(triangle)
        return sizes_of(triangle, signed, self._exposure_power(triangle), self._informed)

    def _scaled_future(self, triangle: Triangle) -> Future:
        sizes = self._sizes(triangle)
        future = self._future_sizes(sizes.triangle)
        if (sizes.scale == 1).all():
            return future
        return future.then(Future(scaled, scale=sizes.scale_to(_columns(future))))

    # The paper's model. From here on, `triangle` is that of the sizes.

    def _threshold(self, triangle: Triangle) -> Prior:
        return threshold.prior(triangle, self.threshold, self.name)

    def _middle_threshold(self, triangle: Triangle) -> float:
        return float(self._threshold(triangle).at(0.0))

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
        return effects, float(np.sqrt((((logs - rows @ effects) / spread) ** 2).sum() / freedom))

    def _sigma(self, triangle: Triangle, design: Design) -> Prior:
        """That of σ; or with a learnt threshold, of the "noise": σ × the geometric mean."""
        shift, amounts = (
            self._threshold(triangle),
            triangle.increments[moving_cells(triangle).observed],
        )

        def s(at: float) -> float:
            return max(self._least_squares(triangle, design, at)[1], widths.LEAST_SIGMA)

        if shift.fixed or self.sigma is not None:
            return resolve(widths.bounded_sigma(s(float(shift.at(0.0)))), self.sigma)
        noise = min(s(x) * np.exp(np.log(amounts + x).mean()) for x in shift.at(_THRESHOLD_SCORES))
        return Prior.log_uniform("noise", *noise * np.array(widths.SIGMA_RANGE))

    def _size_priors(self, triangle: Triangle) -> dict[str, Prior]:
        shift, design = self._threshold(triangle), self.design(triangle)
        stated = [] if self.threshold is None else [shift]
        return {x.name: x for x in (self._sigma(triangle, design), *stated, *design.priors)}

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        return cells.coords(triangle, moving_cells(triangle).observed, effect=list(design.names))

    def _size_blueprint(self, triangle: Triangle) -> Blueprint:
        shift, design = self._threshold(triangle), self.design(triangle)
        effects = self._least_squares(triangle, design, float(shift.at(0.0)))[0]
        regression, sigma = (
            LogRegression.of(triangle, design, effects, shift),
            self._sigma(triangle, design),
        )
        coords = self._coords(triangle, design)
        return Blueprint(observed_cells, coords, regression=regression, sigma=sigma, shift=shift)

    def _future_sizes(self, triangle: Triangle) -> Future:
        design = self.design(triangle)
        columns = design.matrix.shape[1]
        ahead = np.pad(
            triangle.future, ((0, 0), (0, columns - triangle.shape[1])), constant_values=1
        )
        moving = log_linear.with_tail(triangle, moving_cells(triangle).future, columns)[ahead]
        rows, offset, spread = design.at(ahead)
        cell = {"rows": rows * moving[:, None], "offset": offset, "spread": spread}
        if design.blocks is not None:
            cell["block"] = design.blocks[np.nonzero(ahead)[0]]
        return Future(future_cells, cell={**cell, "moving": 1.0 * moving}, ahead=ahead)

    def _free_values(self, triangle: Triangle, posterior: Posterior, rng: Any) -> dict[str, Array]:
        design = self.design(self._sizes(triangle).triangle)
        return {"vague_effects": posterior["effects"][..., design.with_priors :]}

    def _log_mean(self, triangle: Triangle, posterior: Posterior) -> tuple[Array, Array]:
        """Each cell's fitted log, and its sd in units of σ."""
        rows, offset, spread = self.design(triangle).at(np.ones(triangle.shape, bool))
        mean = offset + rows @ posterior["effects"].mean(axis=0)
        return mean.reshape(triangle.shape), spread.reshape(triangle.shape)

    def _size_residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """From the draws near the median threshold: effects at different ones do not mix."""
        low, shift, high = np.quantile(posterior["threshold"], [0.45, 0.5, 0.55], method="nearest")
        near = (posterior["threshold"] >= low) & (posterior["threshold"] <= high)
        mean, spread = self._log_mean(triangle, {name: x[near] for name, x in posterior.items()})
        logs = log_linear.log_increments(
            triangle, moving_cells(triangle).observed, shift, self.name
        )
        sigma = np.median(posterior["sigma"][near], axis=0)
        sd = (sigma[self.design(triangle).blocks, None] if sigma.ndim else sigma) * spread
        return Residuals(np.exp(mean + sd**2 / 2) - shift, (logs - mean) / sd)

"""Where a control's slider starts when a belief is first stated: near the fit's own figures."""

import math

from bayesreserve.report.explorer.controls import BENCHMARK, EVERY, Control
from bayesreserve.report.explorer.outcome import Outcome

Ends = tuple[float, float]

# For what the triangle says nothing about.
_USUAL: dict[str, Ends] = {
    "tail": (1.0, 1.05),
    "past_inflation": (0.02, 0.04),
    "future_inflation": (0.02, 0.05),
    "systemic": (0.01, 0.05),
    "correlation": (0.5, 0.9),
    "correlation_decay": (0.5, 0.9),
}
# Otherwise a range reaches this share either side of the fit's figure, or of a factor's growth.
_REACH = 0.2
_LEAST_GROWTH = 0.01


def starts(control: Control, outcome: Outcome | None) -> dict[str, Ends]:
    """By label. `EVERY` serves for any label that has no range of its own."""
    if control.name in _USUAL:
        return {EVERY: _USUAL[control.name]}
    if outcome is None:
        return {}
    return {
        label: (float(low), float(high))
        for label, (low, high) in _from_fit(control, outcome).items()
        if math.isfinite(low) and math.isfinite(high) and low < high
    }


def _about(figure: float) -> Ends:
    return figure * (1 - _REACH), figure * (1 + _REACH)


def _about_factor(factor: float) -> Ends:
    reach = _REACH * max(abs(factor - 1), _LEAST_GROWTH)
    return factor - reach, factor + reach


def _from_fit(control: Control, outcome: Outcome) -> dict[str, Ends]:
    name, fit = control.name, outcome.fit
    if name in ("loss_ratio", "ultimate"):
        if name not in outcome.summary:
            return {}
        by_origin = outcome.summary[name].iloc[:-1]
        ranges = {str(origin): _about(figure) for origin, figure in by_origin.items()}
        return ranges | {EVERY: _about(by_origin.median())}
    if name in ("factors", BENCHMARK):
        return {str(age): _about_factor(x) for age, x in fit.pattern()["own_factor"].items()}
    if name == "developed":
        return {str(age): _about(x) for age, x in fit.pattern()["own_developed"].items()}
    if name == "last_age":
        last = int(fit.triangle.ages[-1])
        return {EVERY: (last, 3 * last)}
    if outcome.updating is None or name not in outcome.updating.index.unique(0):
        return {}
    rows = outcome.updating.loc[name]
    low, high = rows["posterior 5%"], rows["posterior 95%"]
    ranges = dict(zip(map(str, rows.index), zip(low, high)))
    return ranges | {EVERY: (low.min(), high.max())}

"""What the catalogue's variables mean to an actuary. It changes only what is shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bayesreserve.core.catalogue import is_built_in
from bayesreserve.priors import Prior

# A variable's title, which is short enough for an axis, and what it measures.
_QUANTITIES = {
    "average_cost": ("average cost", "The average cost of a claim settled at that age."),
    "case_sigma": ("volatility of case reserves", "The σ of their movements, given the payments."),
    "coefficients": ("claim size curve", "A term in the log of the mean size of a claim."),
    "cost_growth": ("growth in cost", "The yearly growth of the average cost of a claim."),
    "departure": (
        "gap from industry pattern",
        "How far payments may lie from the industry's at every age, as a share of the ultimate a "
        "year.",
    ),
    "dependence": (
        "paid-reported link",
        "How paid and reported movements go together: the inverse tanh of their correlation.",
    ),
    "developed": ("share developed", "The share of the ultimate reached at that age."),
    "development": (
        "future development",
        "Future development, as a multiple of what the past link ratios give.",
    ),
    "drift": (
        "change in claims handling",
        "How fast settlement or case reserving changes, as a multiple of the industry's.",
    ),
    "early_growth": ("early development", "The link ratio less 1, before the decay starts."),
    "factors": ("link ratio", "The factor from one age to the next."),
    "half_life": ("half-life of payments", "The years in which an origin's payments halve."),
    "hurdle_odds": ("odds of no rise", "The odds of a nil or negative increment, at a middle age."),
    "hurdle_power": ("odds of no rise, by age", "The power of age by which those odds grow."),
    "index": ("cost index", "The level of claims cost in that calendar period."),
    "intercepts": ("fixed part", "What is to come whatever has come so far."),
    "large_frequency": ("share of large claims", "The share of all claims that are large."),
    "level": ("level of claim sizes", "The cost of claims, as a multiple of the table's."),
    "level_drift": ("change between origins", "The sd of a year's change in the log level."),
    "loss_ratio_sd": ("spread of loss ratios", "The sd of a log loss ratio about their trend."),
    "loss_ratio_trend": ("trend in loss ratios", "The yearly change in the log loss ratio."),
    "mean_size": ("mean payment", "The mean size of a payment."),
    "memory": (
        "years for a gap to halve",
        "The years in which half of a gap from the curve fades.",
    ),
    "method_error": (
        "error of the method",
        "The outcome as a multiple of the forecast, from this method's errors in back-tests.",
    ),
    "negative_odds": ("odds of a fall", "The odds that such an increment is negative, not nil."),
    "nil_error": (
        "error in nil claims",
        "The error in the chance that an open claim has a cost, in standard deviations.",
    ),
    "noise": (
        "volatility",
        "The random scatter of an increment, as a multiple of a typical insurer's.",
    ),
    "noise_slope": (
        "growth of volatility with age",
        "The power of age by which the scatter grows faster than the industry's.",
    ),
    "offset": ("offset in case reserves", "The share of an unexpected payment that they release."),
    "origin_spread": ("spread between origins", "The sd of their log ultimate loss ratios."),
    "paid_rate": ("paid from case reserves", "What is paid for each unit of opening case reserve."),
    "paid_sigma": ("volatility of paid", "The σ of payments, given the opening case reserve."),
    "paid_so_far": ("expected paid to date", "What the curve expects to have been paid along it."),
    "pareto_index": ("large claims' Pareto index", "The lower it is, the heavier the tail."),
    "pattern": ("share of the total", "The share that falls at that age."),
    "pattern_drift": ("change in the pattern", "The sd of a year's change in an age's log share."),
    "payment_ageing": ("change in payment speed", "The power of age by which it grows."),
    "payment_speed": ("payment speed", "The yearly rate at which case reserves are settled."),
    "payments": ("number of payments", "The expected number of payments, up to the last age."),
    "rate_sigma": ("volatility of settlement", "The sd of a settlement rate v, over √(v (1 − v))."),
    "reported_loss_ratio": ("reported loss ratio", "All the case reserves set up, over premium."),
    "reported_rate": (
        "reported from case reserves",
        "What is added to the reported amount for each unit of opening case reserve.",
    ),
    "reported_sigma": (
        "volatility of reported",
        "The σ of reported movements, given the opening case reserve.",
    ),
    "reporting_ageing": ("change in reporting speed", "The power of age by which it grows."),
    "reporting_speed": ("reporting speed", "The yearly rate at which exposure is reported."),
    "reserve_robustness": ("reserve robustness", "What is paid for each unit of case reserve."),
    "robustness_spread": ("spread of robustness", "The sd of the origins' log reserve robustness."),
    "risk_spread": ("spread between risks", "The sd of the risks' log relativities."),
    "settlement_odds": ("odds of settling", "The odds that an open claim settles at that age."),
    "sigma": ("volatility (σ)", "The size of the random scatter, as the model's card defines it."),
    "size": ("weight of the curve", "A curve's size beside the others that it is mixed with."),
    "slopes": ("proportional part", "What is to come for each unit so far."),
    "speed_up": ("speed-up in settlement", "The yearly rate at which settlement quickens."),
    "spread": (
        "uncertainty of development",
        "The sd of the log ultimate about the developed losses.",
    ),
    "steepness": ("steepness of the curve", "At 1 the curve is exponential; above 1, S-shaped."),
    "systemic": ("yearly shock", "The sd of a future year's shock, as a share of the payments."),
    "table_error": ("error in the table of sizes", "The true mean cost over that of the table."),
    "tail": ("tail factor", "The factor from the last age to the ultimate."),
    "tail_decay": ("speed of run-off in the tail", "The higher it is, the shorter the tail."),
    "threshold": ("shift before logs", "What is added to each increment before its log is taken."),
    "trend_changes": ("trend", "How much the trend of the log increments changes there."),
    "unreported": ("unreported claims", "The number of claims still to be reported."),
    "variation": ("variation in size", "The sd of a size over its mean."),
    "years": ("years to 63%", "The years that the curve takes to reach 63% of its limit."),
}
# The log-linear models' `noise` is not the default model's.
_LOG_LINEAR_NOISE = ("volatility", "The random scatter of a typical increment, in money.")
_PERCENTAGES = {"departure", "developed", "systemic", "speed_up", "cost_growth"}
_PERCENTAGES |= {"past_inflation", "future_inflation", "large_inflation", "loss_ratio"}
_PERCENTAGES |= {"reported_loss_ratio"}
_PLACES = {"link": "from {} months", "age": "at {} months", "future_year": "year {}"}


def _entry(model: object, name: str) -> tuple[str, str] | None:
    """A user's own model may mean anything by a name, so it keeps its names."""
    if not is_built_in(type(model)):
        return None
    if name == "noise" and getattr(model, "name", "") != "default":
        return _LOG_LINEAR_NOISE
    return _QUANTITIES.get(name)


def quantity(model: object, name: str, dim: str | None = None, label: object = "") -> str:
    """The title of a model's variable, or of its element at `label` along `dim`."""
    title = entry[0] if (entry := _entry(model, name)) else name.replace("_", " ")
    return title if label == "" else f"{title}, {place(dim, label)}"


def dimension(priors: Mapping[str, Prior], name: str) -> str | None:
    """That of a quantity in `Fit.prior_and_posterior`, where it is known."""
    if name in priors:
        return priors[name].dim
    return "age" if name == "developed" else None


def place(dim: str | None, label: object) -> str:
    """Such as "from 12 months", for the element at `label` along `dim`."""
    return _wording(dim, label).format(label)


def _wording(dim: str | None, label: object) -> str:
    if dim == "group" and isinstance(label, int):  # A group of ages, named by its first.
        dim = "link"
    return _PLACES.get(dim or "", "{}")


def span(dim: str | None, labels: Sequence[object]) -> str:
    """Such as "from 12 months" or "1988, …, 1997", for a run of neighbouring elements."""
    first, last = labels[0], labels[-1]
    if len(labels) == 1:
        return place(dim, first)
    # "From 12 to 48 months" would read as one link.
    between = ", " if len(labels) == 2 else ", …, "
    return _wording(dim, first).format(f"{first}{between}{last}")


def meaning(model: object, name: str) -> str:
    return entry[1] if (entry := _entry(model, name)) else ""


def is_percentage(model: object, name: str) -> bool:
    return name in _PERCENTAGES and is_built_in(type(model))

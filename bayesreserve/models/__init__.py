"""The catalogue of models. To add one, import it here and list it in `_CATALOGUE`."""

from typing import Any

from bayesreserve.checks import Checking
from bayesreserve.core.errors import InputError
from bayesreserve.data import Triangle
from bayesreserve.models.any_model import KNOWN
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.base import Model
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.chain_ladder.link_regression import LinkRegression
from bayesreserve.models.chain_ladder.mack import Mack
from bayesreserve.models.chain_ladder.overdispersed_poisson import OverdispersedPoisson
from bayesreserve.models.claims.fisher_lange import FisherLange
from bayesreserve.models.claims.individual_payments import IndividualPayments
from bayesreserve.models.claims.operational_time import OperationalTime
from bayesreserve.models.claims.operational_time_glm import OperationalTimeGLM
from bayesreserve.models.components.cells import cell_labels
from bayesreserve.models.curves.exponential_runoff import ExponentialRunoff
from bayesreserve.models.curves.growth_curve import GrowthCurve
from bayesreserve.models.curves.separation import Separation
from bayesreserve.models.default import Default
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.changing_settlement_rate import ChangingSettlementRate
from bayesreserve.models.log_linear.design import Design
from bayesreserve.models.log_linear.geometric_chain_ladder import GeometricChainLadder
from bayesreserve.models.log_linear.log_regression import LogRegression
from bayesreserve.models.log_linear.lognormal_chain_ladder import LognormalChainLadder
from bayesreserve.models.log_linear.state_space import StateSpace
from bayesreserve.models.log_linear.threshold_lognormal import ThresholdLognormal
from bayesreserve.models.log_linear.trend_family import TrendFamily
from bayesreserve.models.loss_ratio.bornhuetter_ferguson import BornhuetterFerguson
from bayesreserve.models.loss_ratio.complementary_loss_ratio import ComplementaryLossRatio
from bayesreserve.models.loss_ratio.loss_ratio_regression import LossRatioRegression
from bayesreserve.models.loss_ratio.prior_loss_ratio import PriorLossRatio
from bayesreserve.models.selection import Blend
from bayesreserve.priors import Prior, resolve
from bayesreserve.results import Check, Fit
from bayesreserve.sampling import Blueprint, Future, Shortcuts, Statement
from bayesreserve.sampling.statement import Residuals

_CATALOGUE: tuple[type[Model], ...] = (
    Default,
    Mack,
    LognormalChainLadder,
    StateSpace,
    PriorLossRatio,
    ThresholdLognormal,
    ChangingSettlementRate,
    LogRegression,
    GeometricChainLadder,
    OverdispersedPoisson,
    TrendFamily,
    LinkRegression,
    ExponentialRunoff,
    GrowthCurve,
    LossRatioRegression,
    Separation,
    FisherLange,
    BornhuetterFerguson,
    ComplementaryLossRatio,
    OperationalTime,
    OperationalTimeGLM,
    IndividualPayments,
)
_SAMPLER = ("seed", "draws", "chains", "tune", "target_accept", "cores", "progress")

__all__ = ["Blend", "fit", "get", "names"]
# What the author of a model needs.
__all__ += ["Blueprint", "Check", "Checking", "Design", "Future", "LevelBeliefs", "LogLinearModel"]
__all__ += ["Model", "PatternBeliefs", "Prior", "Residuals", "belief", "cell_labels", "option"]
__all__ += ["Shortcuts", "Statement", "resolve"]
__all__ += [model.__name__ for model in _CATALOGUE]


def names() -> list[str]:
    """The name of each model in the catalogue."""
    return [model.name for model in _CATALOGUE]


def get(model: str | Model | None = None, /, **arguments: Any) -> Model:
    """The model of this name, or the default, with these beliefs and options.

    A model of your own is known by its `name` once its class is defined.

    Args:
        model: A model, or its name in `models.names()`. By default, the model named "default".
        **arguments: The model's beliefs and options, as its class lists them. A model that is given
            as an object is copied with these changes.
    """
    if isinstance(model, Model):
        return model.replace(**arguments) if arguments else model
    name = Default.name if model is None else model
    if not isinstance(name, str) or name not in KNOWN:
        raise InputError(
            f"There is no model named {name!r}. The models are {', '.join(names())}. If it is your "
            "own, define its class first."
        )
    return KNOWN[name](**arguments)


def fit(triangle: Triangle, model: str | Model | None = None, **arguments: Any) -> Fit:
    """Fit a model, given by name or as an object, or else the default one.

    Args:
        triangle: The claims triangle; or for a model of individual claims, a listing from
            `read_claims`.
        model: A model, or its name in `models.names()`. By default, the model named "default".
        **arguments: Any of `seed`, `draws`, `chains`, `tune`, `target_accept`, `cores` and
            `progress`, as in `Model.fit`; and any of the model's own beliefs and options, such as
            `tail`.

    Example:
        >>> import bayesreserve as br
        >>> fit = br.fit(br.datasets.taylor_ashe(), "mack", tail=br.between(1.01, 1.05), seed=1)
        >>> list(fit.summary().columns[:4])
        ['latest', 'ultimate', 'reserve', 'sd']
        >>> fit.reserves.has_tail
        True
    """
    sampler = {name: arguments.pop(name) for name in _SAMPLER if name in arguments}
    return get(model, **arguments).fit(triangle, **sampler)

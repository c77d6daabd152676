"""The catalogue of models. To add one, import it here and list it in `_CATALOGUE`."""

from typing import Any

from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models.base import KNOWN, Model, belief
from bayesreserve.models.bornhuetter_ferguson import BornhuetterFerguson
from bayesreserve.models.changing_settlement_rate import ChangingSettlementRate
from bayesreserve.models.complementary_loss_ratio import ComplementaryLossRatio
from bayesreserve.models.default import Default
from bayesreserve.models.exponential_runoff import ExponentialRunoff
from bayesreserve.models.fisher_lange import FisherLange
from bayesreserve.models.geometric_chain_ladder import GeometricChainLadder
from bayesreserve.models.growth_curve import GrowthCurve
from bayesreserve.models.individual_payments import IndividualPayments
from bayesreserve.models.link_regression import LinkRegression
from bayesreserve.models.log_regression import LogRegression
from bayesreserve.models.lognormal_chain_ladder import LognormalChainLadder
from bayesreserve.models.loss_ratio_regression import LossRatioRegression
from bayesreserve.models.mack import Mack
from bayesreserve.models.operational_time import OperationalTime
from bayesreserve.models.operational_time_glm import OperationalTimeGLM
from bayesreserve.models.overdispersed_poisson import OverdispersedPoisson
from bayesreserve.models.prior_loss_ratio import PriorLossRatio
from bayesreserve.models.separation import Separation
from bayesreserve.models.state_space import StateSpace
from bayesreserve.models.threshold_lognormal import ThresholdLognormal
from bayesreserve.models.trend_family import TrendFamily
from bayesreserve.results import Fit
from bayesreserve.sampling.blueprint import Blueprint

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

__all__ = ["Blueprint", "Model", "belief", "fit", "get", "names"]
__all__ += [model.__name__ for model in _CATALOGUE]


def names() -> list[str]:
    """The name of each model in the catalogue."""
    return [model.name for model in _CATALOGUE]


def get(model: str | Model | None = None, /, **arguments: Any) -> Model:
    """The model of this name, or the default, with these beliefs and options.

    A model of your own is known by its `name` once its class is defined.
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

    `arguments` are those of `Model.fit`, such as `seed`, and any of the model's own beliefs.
    """
    sampler = {name: arguments.pop(name) for name in _SAMPLER if name in arguments}
    return get(model, **arguments).fit(triangle, **sampler)

"""Beliefs that are attached to a model's futures, after NUTS has sampled the unchanged model."""

from bayesreserve.priors.attached.contract import Attachable, Move, Pilot
from bayesreserve.priors.attached.level import LevelBelief
from bayesreserve.priors.attached.pattern import PatternBelief
from bayesreserve.priors.attached.plan import PlanBelief

__all__ = ["Attachable", "LevelBelief", "Move", "PatternBelief", "Pilot", "PlanBelief"]

"""Beliefs in an actuary's terms, and the priors that they become."""

from bayesreserve.priors.beliefs import HELD, Belief, Beliefs, around, between
from bayesreserve.priors.benchmarks import Benchmark, benchmark
from bayesreserve.priors.plans import Plan, plan
from bayesreserve.priors.prior import Prior
from bayesreserve.priors.resolution import resolve, scalar

__all__ = [
    "HELD",
    "Belief",
    "Beliefs",
    "Benchmark",
    "Plan",
    "Prior",
    "around",
    "benchmark",
    "between",
    "plan",
    "resolve",
    "scalar",
]

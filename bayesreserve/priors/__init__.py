"""Beliefs in an actuary's terms, and the priors that they become."""

from bayesreserve.priors.beliefs import Belief, around, between
from bayesreserve.priors.benchmarks import Benchmark, benchmark
from bayesreserve.priors.prior import Prior

__all__ = ["Belief", "Benchmark", "Prior", "around", "benchmark", "between"]

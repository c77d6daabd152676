"""Statements in PyMC, and NUTS on them."""

from bayesreserve.sampling.blueprint import Blueprint, Built
from bayesreserve.sampling.future import Future
from bayesreserve.sampling.inputs import Component, Group
from bayesreserve.sampling.streams import Stream

__all__ = ["Blueprint", "Built", "Component", "Future", "Group", "Stream"]

"""Statements in PyMC, and NUTS on them, behind one back-end interface. `tapes` is private."""

from bayesreserve.sampling.backends import set_backend
from bayesreserve.sampling.blueprint import Blueprint, Built
from bayesreserve.sampling.future import Future
from bayesreserve.sampling.inputs import Component, Group, Inputs
from bayesreserve.sampling.statement import Residuals, Shortcuts, Statement, by_name, medians
from bayesreserve.sampling.streams import Stream

__all__ = [
    "Blueprint",
    "Built",
    "Component",
    "Future",
    "Group",
    "Inputs",
    "Residuals",
    "Shortcuts",
    "Statement",
    "Stream",
    "by_name",
    "medians",
    "set_backend",
]

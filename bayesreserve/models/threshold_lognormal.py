"""Verrall and Li (1993): the two-way log-normal model, with a threshold for negative increments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models.base import belief
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row


@dataclass(frozen=True, kw_only=True, repr=False)
class ThresholdLognormal(LogLinearModel):
    """log(increment + threshold) has an effect for each origin and age. The threshold is learnt."""

    name = "threshold_lognormal"
    source = "Verrall and Li (Claims Reserving Manual, E1)"

    threshold: Beliefs = belief("learn", words=("learn",))

    def design(self, triangle: Triangle) -> Design:
        return Design(*two_way_design(triangle))

    def closed_form(self, triangle: Triangle) -> Any:
        return classical.threshold_lognormal(triangle)

    def notes(self, triangle: Triangle) -> list[str]:
        said = super().notes(triangle)
        try:
            unsettled = self.threshold == "learn" and self.closed_form(triangle).threshold is None
        except InputError:  # Too few cells for the likelihood alone, though enough with the prior.
            unsettled = True
        if unsettled:
            said.append(
                "The threshold's likelihood has no interior maximum, so the bounds of its prior "
                "bear on the result. Try other thresholds."
            )
        return said

    def check(self, fit: Fit) -> Check:
        peak = self.closed_form(fit.triangle)
        median = float(fit.posterior["threshold"].median())
        threshold = median if peak.threshold is None else peak.threshold
        held = self._held(fit, threshold=threshold)
        rows = self._exact_rows(held, classical.lognormal_chain_ladder(fit.triangle, threshold))
        where = "its posterior median, as the likelihood has no interior maximum"
        if peak.threshold is not None:
            where, free = "the likelihood's maximum", self._held(fit).reserves.total.values
            rows[:0] = [
                Row("threshold, learnt (median)", median, peak.threshold),
                Row("reserve, learnt (median), beside the plug-in", np.median(free), peak.total),
            ]
        return Check(
            "approximate",
            f"With the threshold held at {where}, the effects are Student's t about least squares."
            " The paper's plug-in reserve ignores parameter risk, so it is shown but not judged.",
            rows,
        )

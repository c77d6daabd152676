"""The terms on which an assessment values its futures, so that others can be valued alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bayesreserve.analysis.capital._cash_flows import CashFlows, Pattern
from bayesreserve.analysis.capital._ceding import ceded
from bayesreserve.analysis.capital._covers import Cover
from bayesreserve.analysis.capital._curves import YieldCurve
from bayesreserve.analysis.capital._expenses import Expenses
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._regimes import Regime
from bayesreserve.analysis.capital._scenarios import Scenarios
from bayesreserve.core.arguments import listing


@dataclass(frozen=True, eq=False)
class Valuation:
    """Those of `assess`'s arguments that bear on the best estimate, the capital and the margin."""

    curve: YieldCurve
    timing: str
    pattern: Pattern | None
    inflation: float | Sequence[float]
    expenses: Expenses
    covers: Sequence[Cover]
    regime: Regime

    def valued(self, plain: Scenarios) -> Scenarios:
        """Its cash flows; or reported amounts as they are, if nothing calls for cash flows."""
        reported = any(line.reserves.triangle.basis == "reported" for line in plain._lines)
        needs_flows = any([*self.curve.rates, *listing(self.inflation), self.expenses])
        if reported and self.pattern is None and not needs_flows:
            return plain
        return CashFlows(
            plain._lines, self.curve, self.timing, self.pattern, self.inflation, self.expenses
        )

    def views(self, plain: Scenarios) -> dict[str, OneYear]:
        """The "gross" development results; and with covers, the "net"."""
        if not self.covers:
            return {"gross": OneYear(self.valued(plain))}
        stages = ceded(plain, self.valued(plain), self.covers).stages
        return {"gross": stages[0], "net": stages[-1]}

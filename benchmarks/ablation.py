"""Switch off each part of `default` in turn, and see what its scores lose.

    python benchmarks/ablation.py FILE ... [--every N] [--parts PART ...]

Each FILE holds triangles from other markets, as `_world.py` reads them. The industry priors are
learnt again without each effect. docs/evidence/ablation.md explains the table.
"""

import argparse
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import _panel
import _views
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import bayesreserve as br
from bayesreserve.models.default import by_hand, one_offs
from bayesreserve.models.default.equations import PARTS, Equation
from bayesreserve.models.default.learnt import learnt
from bayesreserve.models.default.views import views_of
from bayesreserve.models.default.weights import CASE, LADDER, PATTERN
from tests.shocks import SANE, shocked

# It is not quite nil, so that the models keep their shape and need not be compiled again.
NIL = 1e-9


def without_effect(name):
    whole = Equation.blocks.func

    def blocks(equation):
        return {part: x * (NIL if part == name else 1) for part, x in whole(equation).items()}

    return mock.patch.object(Equation.blocks, "func", blocks)


def without_lines():
    return mock.patch("bayesreserve.models.default.industry.line_key", lambda line: None)


def without_screening():
    def trusting(regression, kept):
        problem, trust = regression.problem, 1.0 * kept
        return one_offs._Found(trust, problem.most_probable(problem.centre, trust))

    return mock.patch.object(one_offs, "_cells", trusting)


def without_dormancy():
    return mock.patch.object(Equation.stays_dormant, "func", lambda x: 0 * x.years)


def setting(**numbers):
    return lambda: mock.patch.multiple(by_hand, **numbers)


EFFECTS = (*PARTS, "departure")
SWITCHES = {
    **{name: lambda name=name: without_effect(name) for name in EFFECTS},
    "lines": without_lines,
    "neighbours": setting(NEIGHBOUR_WEIGHT=1.0),
    "odd_cells": without_screening,
    "odd_years": setting(WILD_YEAR=np.inf),
    "future_one_offs": setting(ONE_OFF_CHANCE=NIL, ONE_OFF_CHANCE_PAIRED=NIL),
    "dormancy": without_dormancy,
    "systemic": lambda: mock.patch(
        "bayesreserve.models.steps.systemic.industry_size", lambda triangle: NIL
    ),
}
RELEARNT = {*PARTS, "neighbours"}


def shocks_missed(model) -> list[str]:
    missed = []
    for event, sane in SANE.items():
        triangle, outcome, usual = shocked(event)
        total = model.fit(triangle, seed=1).reserves.total_draws
        low, high = np.quantile(total, [0.05, 0.95])
        if not (sane[0] <= total.mean() / usual <= sane[1] and low < outcome < high):
            missed.append(event)
    return missed


def measured(part, files, every):
    views_of.cache_clear()
    with SWITCHES.get(part, nullcontext)():
        model = br.models.Default(industry=_panel.learnt() if part in RELEARNT else None)
        forecasts = _views.of_cycle(lambda key: model, every) | _views.of_world(model, files)
        return forecasts, shocks_missed(model)


def row(name, panels, odds, whole, missed=None) -> dict[str, np.ndarray]:
    """Print the changes from the `whole` model's scores, and return this one's."""
    cells, scores = [name], {}
    for key, panel in panels.items():
        weights = panel.weights(odds)
        scores[key] = panel.crps(weights)
        if whole is None:
            level = np.exp(np.log(scores[key]).mean()) if key == "world" else scores[key].mean()
            score = f"{level:.2f}"
        else:
            gaps = (scores[key] - whole[key]) / whole[key].mean()
            gaps = np.log(scores[key] / whole[key]) if key == "world" else gaps
            score = f"{100 * gaps.mean():+z.1f} ± {100 * gaps.std() / len(gaps) ** 0.5:.1f}"
        holds = np.mean(np.abs(panel.percentiles(weights) - 0.5) <= 0.45)
        cells.append(f"{score}; {holds:.0%}")
    oldest = panels["both"].oldest_hold(panels["both"].weights(odds)).max()
    cells += [f"{oldest:.0%}", "Not run" if missed is None else ", ".join(missed) or "None"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return scores


def main(files, every, parts) -> None:
    print("| Without | Both | Paid alone | Other markets | Oldest origins | Shocks missed |")
    forecasts, missed = measured(None, files, every)
    panels, odds = _views.panels(forecasts), learnt()
    whole = row("Nothing", panels, odds, None, missed)
    for view in (CASE, PATTERN, LADDER):
        row(view, _views.panels(forecasts, view), odds, whole)
    usual = panels["paid"].weights(odds)[:, _views.NAMES.index(LADDER)].mean()
    flat = odds._replace(chain_ladder=[np.log(usual / (1 - usual)), 0.0])
    row("weights by noise", panels, flat, whole)
    for part in parts:
        forecasts, missed = measured(part, files, every)
        row(part, _views.panels(forecasts), odds, whole, missed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=3, help="use every Nth forecast of the cycle")
    parser.add_argument("--parts", nargs="*", default=list(SWITCHES), choices=SWITCHES)
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    main(**vars(parser.parse_args()))

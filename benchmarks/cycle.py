"""Score models through the reserving cycle: 1,079 forecasts, at six year-ends, in six lines.

    python benchmarks/cycle.py [ROW ...]

With no name it runs every row. `default` is scored with priors learnt without the company.
"""

import sys

import numpy as np
import pandas as pd
from _panel import cycle, held_out_model, lognormal_mack

import bayesreserve as br
from bayesreserve.analysis import scoring

SAMPLER = {"chains": 2, "draws": 500}
# By row: the amounts that are withheld, the model, and the CRPS that it must reach.
ROWS = {
    "default": (["booked_ultimate"], held_out_model, 2.60),
    "default_booked": ([], held_out_model, 2.60),
    "default_paid": (["booked_ultimate", "reported"], held_out_model, 3.10),
    "mack_formula": (["booked_ultimate", "reported"], None, None),
    "changing_settlement_rate": (["booked_ultimate", "reported"], "changing_settlement_rate", None),
}


def forecasts(name: str) -> pd.DataFrame:
    """Each forecast's percentile and CRPS. One that is refused has neither."""
    withheld, model, _ = ROWS[name]
    book = br.Book(
        {k: x.replace(**dict.fromkeys(withheld)) for k, x in cycle().items()}, cycle().by
    )
    if model is None:
        return lognormal_mack(book)
    totals = br.backtest(book, model, seed=1, progress=True, **SAMPLER).totals
    return totals.reindex(pd.MultiIndex.from_tuples(list(book), names=book.by))


def scores(cases: pd.DataFrame) -> pd.Series:
    places = cases["percentile"]
    figures = {
        "holds": 100 * places.between(0.05, 0.95).mean(),
        "above": 100 * (places > 0.995).mean(),
        "ks": scoring.ks_distance(places.dropna().to_numpy()),
        "crps": cases["crps"].mean(),
        "refused": places.isna().sum(),
    }
    return pd.Series(figures)


def meets_targets(name: str) -> bool:
    cases, most_crps = forecasts(name), ROWS[name][2]
    whole = scores(cases)
    years, lines = (cases.groupby(level=by).apply(scores) for by in ("valuation", "line"))
    table = pd.concat([whole.to_frame("all").T, years, lines])
    print(f"\n{name}\n{table.round(2).to_string()}", flush=True)
    if most_crps is None:
        return True
    holds = 88 <= whole["holds"] <= 93 and years["holds"].min() >= 85 and lines["holds"].min() >= 82
    above = whole["above"] <= 0.8 and years["above"].max() <= 2.5
    return bool(np.all([holds, above, whole["ks"] <= 6, whole["crps"] <= most_crps]))


if __name__ == "__main__":
    missed = [name for name in sys.argv[1:] or ROWS if not meets_targets(name)]
    raise SystemExit(f"A target was missed by {', '.join(missed)}." if missed else 0)

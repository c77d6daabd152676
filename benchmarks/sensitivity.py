"""Are the changes that `what_if` gives right, and are their stated errors true?

    python benchmarks/sensitivity.py [CASE ...] [--seeds N]

Each case is fitted on many seeds. `stated` is the root mean square of the stated errors over the
scatter of the changes across those seeds. `refits` is the mean change over that between two whole
fits and assessments, which share none of the sensitivity code, with its own standard error.
"""

import argparse

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve import between

CAPITAL = {"discount": 0.03, "draws": 40_000}
FIGURES = ("reserve", "quantile_995", "best_estimate", "one_year_capital", "risk_margin")
SCHEDULE_P = br.datasets.schedule_p()
SCENARIOS = {
    "1% inflation": {"future_inflation": 0.01},
    "a range of inflation": {"future_inflation": between(0.0, 0.06)},
    "a tail": {"tail": between(1.01, 1.05)},
    "a loss ratio": {"loss_ratio": between(0.7, 1.0)},
    "a factor": {"factors": {12: between(1.9, 2.1)}},
}
OF_THE_FUTURE = dict(list(SCENARIOS.items())[:3])
LINES = {"motor": SCHEDULE_P, "other": SCHEDULE_P.only("paid")}


def lone(triangle, model):
    return lambda seed, **beliefs: br.fit(triangle, model, seed=seed, **beliefs)


def selection(seed, **beliefs):
    models = [br.models.get(name, **beliefs) for name in ("default", "mack")]
    weights = {"default": {"1995..1997": 3, "other": 1}, "mack": 1, "chain_ladder": 1}
    blend = br.models.Blend(models=models, methods=["chain_ladder"], weights=weights)
    return blend.fit(SCHEDULE_P, seed=seed)


def company(seed, company_share=None, **beliefs):
    model = br.models.Mack(**beliefs)
    return br.fit_company(LINES, model, seed=seed, company_share=company_share, cores=1)


CASES = {
    "default": (lone(SCHEDULE_P, "default"), SCENARIOS | {"noise": {"noise": between(1.5, 3)}}),
    "paid_alone": (lone(SCHEDULE_P.only("paid"), "default"), SCENARIOS),
    "mack": (lone(SCHEDULE_P, "mack"), SCENARIOS | {"simple": {"weighting": "simple"}}),
    "selection": (selection, OF_THE_FUTURE),
    "company": (company, SCENARIOS | {"correlation": {"company_share": 0.6}}),
}


def signed(result):
    assessment = br.capital.assess(result, **CAPITAL)
    total = assessment.draws()["total"]
    capital, margin = assessment.one_year_capital.value, assessment.risk_margin.value
    return np.array(
        [total.mean(), total.quantile(0.995), assessment.best_estimate, capital, margin]
    )


@np.errstate(divide="ignore", invalid="ignore")  # A correlation does not move the mean.
def measured(fitted, scenarios, seeds):
    changes, errors, refitted = [], [], []
    for seed in range(seeds):
        result = fitted(seed)
        found = br.sensitivity.what_if(result, scenarios=scenarios, capital=CAPITAL)
        changes.append([found[f"{name}_change"] for name in FIGURES])
        errors.append([found[f"{name}_change_error"] for name in FIGURES])
        before = signed(result)
        refitted.append([signed(fitted(seed, **made)) - before for made in scenarios.values()])
    changes, errors = np.swapaxes(changes, 1, 2), np.swapaxes(errors, 1, 2)
    by_refits = np.mean(refitted, axis=0)
    columns = {
        "change": changes.mean(axis=0),
        "scatter": changes.std(axis=0, ddof=1),
        "stated": np.sqrt((errors**2).mean(axis=0)) / changes.std(axis=0, ddof=1),
        "refits": changes.mean(axis=0) / by_refits,
        "±": (changes - refitted).std(axis=0, ddof=1) / np.sqrt(seeds) / np.abs(by_refits),
    }
    index = pd.MultiIndex.from_product([scenarios, FIGURES])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=40)
    arguments = parser.parse_args()
    for name in arguments.cases:
        table = measured(*CASES[name], arguments.seeds)
        print(f"\n{name}\n{table.to_string(float_format='{:,.2f}'.format)}", flush=True)

"""Whether every real triangle gets a sound answer, a caution or a clear refusal.

    python benchmarks/unscreened.py [MODEL ...] [--sample N] [--out FILE]

It fits each model, with short chains, to all 779 triangles of chainladder's `clrd` (Schedule P,
accident years 1988-1997), with and without premium. None is screened out. It lists every
traceback, and every absurd reserve that no caution accounts for. By default it runs every triangle
model, which takes over an hour.
"""

import argparse
import json
import traceback
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import bayesreserve as br

SHORT_CHAINS = {"chains": 2, "tune": 100, "draws": 200, "cores": 1, "progress": False}
# A reserve is absurd if it or its sd passes this many times the claims to date and the premium
# together, or if it takes back this share of the claims to date.
TOO_HIGH, TOO_LOW = 3.0, 0.25
# It is absurd, too, if it is under this share of case reserves that are this share of the claims.
OF_CASE_RESERVES, LARGE_CASE_RESERVES = 0.1, 0.25
# By kind of absurdity, the cautions that say how the model came to such a figure.
OF_ANY_KIND = {"one_link_ratio_dominates", "intercepts_dominate", "far_from_usual_methods"}
CAUSES = {
    "too high": OF_ANY_KIND
    | {
        "business_assumed",
        "increments_erratic",
        "level_borrowed",
        "reserve_from_negative_amount",
        "trend_dominates",
        "ultimate_beyond_data",
    },
    # The mean of a vast range can fall on either side of nil.
    "negative": OF_ANY_KIND | {"range_beyond_data"},
    "too wide": {"range_beyond_data"},
    "below case reserves": OF_ANY_KIND | {"case_reserves_passed_over"},
}
# These name something odd in the data, which may or may not be the cause.
OF_THE_DATA = {
    "cell_out_of_line",
    "cell_reversed",
    "diagonal_out_of_line",
    "new_line",
    "premium_not_positive",
    "premium_out_of_line",
    "reported_below_paid",
}
SOUND = ["refused", "not absurd", "cause named"]
TO_LIST = ["data questioned", "no cause named", "traceback"]
FIT = ["model", "line", "company", "premium"]


def triangles() -> dict[tuple[str, int], br.Triangle]:
    """By line and company code. Reported amounts leave out the bulk reserves."""
    cells = pd.read_csv(Path(find_spec("chainladder").origin).parent / "utils/data/clrd.csv")
    found = {}
    for (line, company), own in cells.groupby(["LOB", "GRCODE"]):
        table = own.pivot(index="AccidentYear", columns="DevelopmentLag")
        found[line, int(company)] = br.Triangle(
            paid=table["CumPaidLoss"].to_numpy(float),
            reported=(table["IncurLoss"] - table["BulkLoss"]).to_numpy(float),
            exposure=table["EarnedPremNet"][1].to_numpy(float),
            origins=table.index.tolist(),
            line=line,
        )
    return found


def absurdity(reserve: float, sd: float, triangle: br.Triangle) -> str | None:
    """Its kind, judged on all the data, including any premium that the model was not given."""
    paid, reported = triangle.latest, triangle.only("reported").latest
    claims = np.maximum(np.abs(paid), np.abs(reported)).sum()
    premium = np.maximum(triangle.exposure, 0).sum()
    case_reserves = (reported - paid)[triangle.future.any(axis=1)].sum()
    # The amounts are whole thousands of dollars, so less than one is rounding.
    if reserve < -max(TOO_LOW * claims, 1):
        return "negative"
    highest = max(TOO_HIGH * (claims + premium), 1)
    if not reserve <= highest:
        return "too high"
    if not sd <= highest:
        return "too wide"
    is_large = case_reserves > max(LARGE_CASE_RESERVES * claims, 1)
    if is_large and reserve < OF_CASE_RESERVES * case_reserves:
        return "below case reserves"
    return None


def verdict(kind: str | None, codes: set[str]) -> str:
    if kind is None:
        return "not absurd"
    if codes & CAUSES[kind]:
        return "cause named"
    return "data questioned" if codes & OF_THE_DATA else "no cause named"


def judged(model: str, triangle: br.Triangle, with_premium: bool) -> dict[str, object]:
    given = triangle if with_premium else triangle.replace(exposure=None)
    try:
        fit = br.fit(given, model, seed=1, **SHORT_CHAINS)
        reserve, sd = map(float, fit.summary().loc["total", ["reserve", "sd"]])
        codes = {finding.code for finding in fit.findings if finding.level == "caution"}
    except br.InputError as error:
        return {"verdict": "refused", "detail": str(error)}
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        return {"verdict": "traceback", "detail": f"{Path(last.filename).name}: {error!r}"}
    kind, detail = absurdity(reserve, sd, triangle), " ".join(sorted(codes))
    figures = {"reserve": reserve, "sd": sd}
    return {"verdict": verdict(kind, codes), "kind": kind, **figures, "detail": detail}


def report(table: pd.DataFrame) -> None:
    counts = pd.crosstab(table["model"], table["verdict"], margins=True)
    print(counts.reindex(columns=["All", *SOUND, *TO_LIST], fill_value=0).to_string())
    listed = table[table["verdict"].isin(TO_LIST)].sort_values(["verdict", *FIT])
    print(listed.to_string(index=False) if len(listed) else "There is nothing to list.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*")
    parser.add_argument(
        "--sample", type=int, help="Fit the first so many, in a fixed random order."
    )
    parser.add_argument(
        "--out", type=Path, help="A file of verdicts, to resume a stopped run from."
    )
    options = parser.parse_args()
    models = options.models or [x for x in br.models.names() if not br.models.get(x).needs_claims]
    book = triangles()
    order = np.random.default_rng(0).permutation(len(book))[: options.sample]
    keys = [list(book)[place] for place in order]
    fits = [(model, *key, premium) for key in keys for model in models for premium in (True, False)]
    saved = options.out.read_text().splitlines() if options.out and options.out.exists() else []
    rows = {tuple(row[name] for name in FIT): row for row in map(json.loads, saved)}

    warnings.simplefilter("ignore", br.ConvergenceWarning)
    for fit in fits:
        if fit in rows:
            continue
        model, line, company, premium = fit
        rows[fit] = dict(zip(FIT, fit)) | judged(model, book[line, company], premium)
        if options.out:
            with options.out.open("a") as file:
                print(json.dumps(rows[fit]), file=file)
    report(pd.DataFrame([rows[fit] for fit in fits]))


if __name__ == "__main__":
    main()

"""How often cautions fire on Schedule P, and how often they find a shock that is put there.

    python benchmarks/cautions.py [--fits]

With --fits it also fits `default` to each of Meyers' 200, and counts every kind of caution.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from _panel import cycle, triangles

import bayesreserve as br
from bayesreserve.development.outliers.cautions import data_cautions

OUTLIERS = {"cell_reversed", "cell_out_of_line", "diagonal_out_of_line", "more_out_of_line"}


def shocks(triangle: br.Triangle, rng: np.random.Generator) -> dict[str, tuple[dict, str]]:
    """By name: the amounts that change, and the place that a caution should name."""
    paid, reported, latest = triangle.paid, triangle.reported, triangle.calendar == 0
    row, column = rng.choice(np.argwhere(np.isfinite(paid)))
    cell, place = np.zeros(paid.shape, bool), triangle.place(row, column)
    cell[row, column] = True
    recovered = 3 * triangle.increments * latest * (triangle.ages > 12)
    case, year = (reported - paid) * latest, "1997 diagonal"
    return {
        "A paid cell times 10": ({"paid": np.where(cell, 10 * paid, paid)}, place),
        "A reported cell times 10": ({"reported": np.where(cell, 10 * reported, reported)}, place),
        "A paid cell over 10": ({"paid": np.where(cell, paid / 10, paid)}, place),
        "Every case reserve paid": ({"paid": paid + case}, year),
        "A recovery of three times the year's payments": (
            {"paid": paid - recovered, "reported": reported - recovered},
            year,
        ),
        "Case reserves cut by 70%": ({"reported": reported - 0.7 * case}, year),
        "Case reserves doubled": ({"reported": reported + case}, year),
    }


def main() -> None:
    meyers, rng, named = list(triangles().values()), np.random.default_rng(0), Counter()
    known = [x.cut(key[2]).replace(booked_ultimate=None) for key, x in cycle().items()]
    for name, panel in {"Meyers": meyers, "Cycle panel": known}.items():
        found = [{finding.code for finding in data_cautions(triangle)} for triangle in panel]
        share = np.mean([bool(codes & OUTLIERS) for codes in found])
        print(f"{name}: {share:.1%} of {len(panel):,} have an outlier")
        for code, count in Counter(code for codes in found for code in codes - OUTLIERS).items():
            print(f"  {code}: {count / len(panel):.1%}")
    for triangle in meyers:
        for name, (amounts, place) in shocks(triangle, rng).items():
            found = data_cautions(triangle.replace(**amounts))
            named[name] += any(place in finding.text.lower() for finding in found)
    for name, count in named.items():
        print(f"| {name} | {count / len(meyers):.0%} |")
    if "--fits" in sys.argv:
        warnings.simplefilter("ignore")
        each = []
        for triangle in meyers:
            findings = br.fit(triangle, seed=1).findings
            codes = {finding.code for finding in findings if finding.level == "caution"}
            each.append(codes - {"tail_needed"})
        print(f"An outlier: {np.mean([bool(codes & OUTLIERS) for codes in each]):.1%}")
        for code, count in Counter(code for codes in each for code in codes).most_common():
            print(f"{code}: {count / len(each):.1%}")
        print(f"Any but the tail's: {np.mean([*map(bool, each)]):.1%}")


if __name__ == "__main__":
    main()

"""A random triangle in a random layout is read rightly or refused, and never misread calmly."""

import io
import random

import numpy as np
import pytest

from bayesreserve import InputError, read_triangle
from tests.data.sheets import german, text

SPELT = ["One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten", "Eleven"]
ORIGINS = [
    lambda i, n: 2024 - n + i,
    lambda i, n: f"AY {2024 - n + i}",
    lambda i, n: f"{i + 2}. {2024 - n + i}",
    lambda i, n: f"{2024 - n + i}-01-01",
    lambda i, n: f"{2024 - n + i}/{25 - n + i}",
    lambda i, n: f"N-{n - 1 - i}" if i < n - 1 else "N",
    lambda i, n: i + 1,
]
AGES = [
    lambda j: j,
    lambda j: j + 1,
    lambda j: 12 * j + 12,
    lambda j: f"Dev {j + 1}",
    lambda j: f"{12 * j + 12} months",
    lambda j: f"{SPELT[j - 1]} year{'s' * (j > 1)} later" if j else "At end of accident year",
]
AMOUNTS = [(",", int), (",", "{:,.0f}".format), (";", german), ("\t", "£{:,.2f}".format)]


def amounts(rng):
    """Increments that die away, of any size: some look like ages, and some like years."""
    height = rng.randint(4, 11)
    width, young = rng.choice([height, height, height - 1]), rng.choice([0, 0, 0, 1])
    size, decay = rng.choice([30, 300, 2000, 2000, 40_000, 5e6]), rng.uniform(0.35, 0.7)
    steps = np.array(
        [[size * rng.uniform(0.85, 1.15) * decay**j for j in range(width)] for _ in range(height)]
    ).round()
    steps = np.maximum(steps, 1)
    steps[np.add.outer(range(height), range(width)) >= height] = np.nan
    return steps[: height - young]


def wide_rows(rng, grid, origins, ages, write):
    blank = rng.choice(["", "", "", "NA", "-", 0, "#N/A", "#REF!"])
    if rng.random() < 0.2:
        ages[rng.choice([0, 0, -1])] = rng.choice(["", "Initial", "Current"])
    body = [[blank if x != x else write(x) for x in row] for row in grid]
    rows = [[rng.choice(["", "Origin", "Accident year", "Year incurred"]), *ages]]
    rows += [[origin, *row] for origin, row in zip(origins, body)][:: rng.choice([1, 1, 1, -1])]
    side = {
        "Premium": 3 * np.nanmax(grid) + 7 * np.arange(len(grid)),
        "Total": np.nansum(grid, axis=1),
    }
    for name in rng.sample([*side], rng.randint(0, 2)):
        at = rng.choice([1, len(rows[0])]) if name == "Premium" else len(rows[0])
        rows = [[*r[:at], x, *r[at:]] for r, x in zip(rows, [name, *map(write, side[name])])]
        break
    first = 2 if rows[0][1] == "Premium" else 1
    if rng.random() < 0.15:
        rows.insert(1, ["Prior", *[""] * (first - 1), *(write(x + 3) for x in grid[0])])
    below = [["Total", *np.nansum(grid, axis=0)], ["", *np.nansum(grid, axis=0)]]
    below += [
        [name, *(1 + 1.3 / (j + 1) ** 2 for j in range(len(ages) - 1))] for name in ("f_j", "LDF")
    ]
    for label, *numbers in rng.sample(below, rng.choice([0, 0, 1, 2])):
        rows += [[]] * rng.randint(0, 1) + [[label, *[""] * (first - 1), *map(write, numbers)]]
    if rng.random() < 0.25 and "N" not in origins and origins[0] != 1:
        rows = [[x[c] if c < len(x) else "" for x in rows] for c in range(len(rows[0]))]
    return rows


def long_rows(rng, grid, origins, ages, write):
    names = [rng.choice(["origin", "Accident year", "UW_YEAR"]), rng.choice(["dev", "Lag"]), "Paid"]
    ages = [0 if "end" in str(ages[0]) else ages[0], *ages[1:]]
    ages = [*range(len(ages))] if "later" in str(ages[1]) else ages
    cells = [[origins[i], ages[j], write(grid[i, j])] for i, j in np.argwhere(np.isfinite(grid))]
    if rng.random() < 0.5 and "." not in str(origins[0]):
        rng.shuffle(cells)
    order = rng.sample(range(3), 3)
    rows = [[row[k] for k in order] for row in (names, *cells)]
    if rng.random() < 0.2:
        return [rows[0], *([n, *row] for n, row in enumerate(rows[1:], 1))]
    total = ["Total", "", write(np.nansum(grid))]
    return rows + [[total[k] for k in order]] * rng.randint(0, 1)


def written(seed):
    """The text of a file, and the cumulative amounts that it holds."""
    rng = random.Random(seed)
    steps, cumulative = amounts(rng), rng.random() < 0.6
    grid = steps.cumsum(axis=1) if cumulative else steps
    origin, age, (separator, write) = rng.choice(ORIGINS), rng.choice(AGES), rng.choice(AMOUNTS)
    origins = [origin(i, len(grid)) for i in range(len(grid))]
    ages = [age(j) for j in range(grid.shape[1])]
    rows = rng.choice([wide_rows, wide_rows, long_rows])(rng, grid, origins, ages, write)
    if len(rows[0]) >= len(rows[1]):
        kind = "Cumulative" if cumulative else "Incremental"
        titles = [["Motor, 2023"], [f"{kind} paid claims"], ["In thousands"], []]
        rows = [
            *rng.sample(titles, rng.randint(0, 3)),
            *rows,
            *[[], ["Source: ledger"]][: rng.randint(0, 2)],
        ]
        indent = [""] * rng.choice([0, 0, 2])
        rows = [[*indent, *row] for row in rows]
    return text(rows, separator), steps.cumsum(axis=1)


def outcome(seed):
    content, expected = written(seed)
    try:
        triangle = read_triangle(io.StringIO(content))
    except InputError:
        return "refused"
    found = triangle.cumulative
    right = found.shape == expected.shape and np.allclose(found, expected, equal_nan=True)
    return "right" if right else "misread"


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_the_right_triangle_or_a_refusal(first):
    found = {seed: outcome(seed) for seed in range(first, first + 150)}
    assert [seed for seed, x in found.items() if x == "misread"] == []
    # A reader that refused everything would misread nothing.
    assert [*found.values()].count("right") > 0.9 * len(found)


@pytest.mark.parametrize("seed", [1606, 3242, 4394])
def test_layouts_that_a_longer_search_found_hard(seed):
    assert outcome(seed) == "right"

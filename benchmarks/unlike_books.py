"""Does the default model's 90% range hold on books unlike Schedule P?

    python benchmarks/unlike_books.py [BOOKS_EACH]

The books are simulated: compound Poisson payments on a Weibull pattern, with growth, a varying
loss ratio and varying claim numbers. Half have premium. With "both", case reserves are a noisy,
biased estimate of what is left to pay on the claims reported.
"""

import sys

import numpy as np

import bayesreserve as br

# Name: months in an origin, months in a step, origins, and the mean years to payment.
WORLDS = {
    "yearly, very fast": (12, 12, 10, 0.3),
    "yearly, medium": (12, 12, 10, 2.0),
    "yearly, slow": (12, 12, 10, 5.0),
    "yearly, very slow": (12, 12, 15, 10.0),
    "quarterly, fast": (3, 3, 16, 0.5),
    "quarterly, slow": (3, 3, 20, 4.0),
    "yearly by quarter": (12, 3, 6, 1.5),
    "monthly, very fast": (1, 1, 24, 0.15),
    "monthly, medium": (1, 1, 24, 1.5),
}


def square(world: str, paired: bool, rng: np.random.Generator) -> br.Triangle:
    months, step, size, lag = WORLDS[world]
    ages, years = step * np.arange(1, size * months // step + 1), np.arange(size) * months / 12
    shape, accidents = rng.uniform(0.9, 1.8), (np.arange(12) + 0.5) / 12 * months

    def reached(scale: float) -> np.ndarray:
        elapsed = np.maximum(ages[:, None] - accidents, 0) / 12
        return (1 - np.exp(-((elapsed / scale) ** shape))).mean(axis=1)

    premium = 1e6 * rng.uniform(0.97, 1.12) ** years
    ultimate = 0.7 * premium * rng.lognormal(0, rng.uniform(0.03, 0.15), size)
    claims = np.exp(rng.uniform(np.log(100), np.log(5000)))
    counts = rng.poisson(claims * np.diff(reached(lag), prepend=0), (size, len(ages)))
    paid = np.cumsum(rng.gamma(0.5 * counts, 2 * ultimate[:, None] / claims), axis=1)
    left = paid[:, -1:] - paid + ultimate[:, None] * (1 - reached(lag)[-1])
    known = np.clip(1 - (1 - reached(lag / 3)) / np.maximum(1 - reached(lag), 1e-12), 0, 1)
    error = rng.lognormal(0, 0.15, (size, 1)) * rng.lognormal(0, 0.08, paid.shape)
    return br.Triangle(
        paid=paid,
        reported=paid + left * known * error * rng.uniform(0.7, 1.2) if paired else None,
        ages=ages,
        origin_months=months,
        exposure=premium if rng.random() < 0.5 else None,
    )


def main(count: int) -> None:
    print("| Book | Paid alone | Mean / outcome | Paid and reported | Mean / outcome |")
    for number, world in enumerate(WORLDS):
        row, later = [], WORLDS[world][0] // WORLDS[world][1] * (WORLDS[world][2] - 1)
        for paired in (False, True):
            book = {
                k: square(world, paired, np.random.default_rng([number, k])) for k in range(count)
            }
            result = br.backtest(book, diagonals=later, seed=1, draws=250, chains=2)
            ratio = (result.totals["mean"] / result.totals["outcome"]).median()
            row.append(f"{result.summary()['coverage'].item():.0%} | {ratio:.2f}")
        print(f"| {world} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)

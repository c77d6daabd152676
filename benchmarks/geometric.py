"""How far one run of Kuang, Nielsen and Nielsen's simulation strays, as in their Table 7.3.

Run as: python benchmarks/geometric.py
"""

import numpy as np

import bayesreserve as br

RUNS, DRAWS, LEVELS = 100, 39_999, (0.01, 0.5, 0.99)

if __name__ == "__main__":
    estimate = br.classical.geometric_chain_ladder(br.datasets.rsa())
    for risk in ("process", "full", "scale"):
        totals = [estimate.simulate(DRAWS, seed, risk).sum(axis=1) / 1000 for seed in range(RUNS)]
        points = np.quantile(totals, LEVELS, axis=1)
        print(f"| {risk} |", *(f"{x.mean():,.0f} ± {x.std(ddof=1):.0f} |" for x in points))

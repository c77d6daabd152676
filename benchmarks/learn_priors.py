"""Learn the industry priors that ship with the package: python benchmarks/learn_priors.py"""

from pathlib import Path

from _panel import squares

import bayesreserve as br

if __name__ == "__main__":
    priors = br.learn_priors(squares(), "200 US Schedule P squares, accident years 1988-97")
    priors.save(Path(__file__).parents[1] / "bayesreserve/models/default/schedule_p.json")

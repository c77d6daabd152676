"""Learn the industry priors that ship with the package: python benchmarks/learn_priors.py"""

from pathlib import Path

from _panel import learnt

if __name__ == "__main__":
    learnt().save(Path(__file__).parents[1] / "bayesreserve/models/default/schedule_p.json")

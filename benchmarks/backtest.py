"""Score models on Meyers' 200 squares: fit at 1997, and predict total paid at age 10.

    python benchmarks/backtest.py [NAME ...]

With no name it runs every row. `default` is scored with priors learnt without the company.
"""

import sys

from _panel import held_out_model, lognormal_mack, squares

import bayesreserve as br
from bayesreserve.analysis import scoring

# These run at their usual settings, so that their convergence can be counted. The rest run on one
# chain of 500, which is enough for a score.
IN_FULL = ("default", "default_paid", "mack", "lognormal_chain_ladder", "state_space")
IN_FULL += ("prior_loss_ratio", "threshold_lognormal", "changing_settlement_rate")


def row(name: str, result: object) -> None:
    scores = result.summary().loc["all"]
    clean = scores["cases"] - scores["failed"] - scores["not_converged"]
    print(
        f"| {name} | {scores['ks']:.1f} | {scores['coverage']:.1%} | {scores['above_99.5']:.0f} |"
        f" {scores['crps']:.2f} | {scores['failed']:.0f} |"
        + (f" {clean:.0f} | {scores['not_converged']:.0f} |" if name in IN_FULL else " | |"),
        flush=True,
    )
    for key, reason in result.failures.items():
        if reason.split(":")[0].endswith("Error"):
            print(f"CRASH {key}: {reason}")


def main(names: list[str]) -> None:
    both = squares()
    paid = br.Book({key: square.only("paid") for key, square in both.items()}, both.by)
    of_triangles = [x for x in br.models.names() if not br.models.get(x).needs_claims]
    rows = {
        "default": (both, held_out_model),
        "default_paid": (paid, held_out_model),
        **{name: (both, name) for name in of_triangles if name != "default"},
    }
    # A test of the scorer: Meyers' Mack figures give KS 23.2 and CRPS 3.41 this way.
    mack = lognormal_mack(both)
    ks, crps = scoring.ks_distance(mack["percentile"].to_numpy()), mack["crps"].mean()
    print(f"Log-normal Mack: KS {ks:.1f}, CRPS {crps:.2f}")
    print("| Model | KS | 90% holds | Above 99.5% | CRPS | Refused | Clean | Warned |")
    for name in names or rows:
        sampler = {} if name in IN_FULL else {"draws": 500, "chains": 1, "tune": 150}
        result = br.backtest(*rows[name], seed=1, progress=True, **sampler)
        row(name, result)
        if name in ("default", "default_paid"):
            print(result.summary().round(2).to_string(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

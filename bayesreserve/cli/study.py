"""`bayesreserve study`: the run-off error of reserving methods on simulated claims."""

from typing import Annotated, Any

import typer

from bayesreserve.cli._output import JsonFlag, print_json, print_table, quiet_stdout, say

_FORMATS = {"relative_error": ".2%", "correlation": ".3f", "coverage": ".0%", "unconverged": ".0f"}
_FORMATS |= dict.fromkeys(("bias", "bias_standard_error", "root_mean_square"), ",.0f")
_BY_ORIGIN = ("bias", "root_mean_square", "relative_error")


def _option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


def study(
    world: Annotated[
        list[str] | None,
        _option(
            "random_factors, backward_factors, single_settlements or pentikainen_rantala. "
            "By default, all four.",
            metavar="NAME",
        ),
    ] = None,
    estimator: Annotated[
        list[str] | None, _option("A closed form. By default, the paper's six.", metavar="NAME")
    ] = None,
    model: Annotated[
        list[str] | None, _option("A Bayesian model, to fit to each square.", metavar="NAME")
    ] = None,
    squares: Annotated[int | None, _option("By default 4,100, or 100 with a model.")] = None,
    inflation: Annotated[float | None, _option("The yearly rate. By default 0.04.")] = None,
    seed: Annotated[int | None, _option("Gives the same squares every time.")] = None,
    by_origin: Annotated[bool, _option("Show each origin's error too.", "--by-origin")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure the run-off error of methods on simulated claims. Names may be repeated."""
    from bayesreserve.analysis.study import study as run
    from bayesreserve.analysis.study.worlds import WORLDS
    from bayesreserve.classical._core.arguments import choice

    changes: dict[str, Any] = {} if inflation is None else {"inflation": inflation}
    worlds = [WORLDS[choice(name, "--world", WORLDS)](**changes) for name in world or WORLDS]
    facts = []
    for each in worlds:
        with quiet_stdout(as_json):
            result = run(
                each, estimator or None, model or (), squares=squares, seed=seed, progress=True
            )
        total = result.outcomes.sum(axis=1)
        facts.append(
            {
                "world": each.name,
                "squares": len(total),
                "reserve": {"mean": total.mean(), "sd": total.std(ddof=1)},
                "methods": result.summary(),
                "by_origin": {name: result.by_origin(name) for name in _BY_ORIGIN},
                "failures": {name: x.failure for name, x in result.trials.items() if x.failure},
            }
        )
        if not as_json:
            _show(facts[-1], by_origin)
    if as_json:
        print_json({"worlds": facts})
    else:
        say("The error is a method's reserve less what was then paid, to the last age.")


def _show(facts: dict[str, Any], by_origin: bool) -> None:
    title = "{world}, {squares:,} squares: the reserve needed has mean {mean:,.0f} and sd {sd:,.0f}"
    print_table(facts["methods"], title.format(**facts, **facts["reserve"]), _FORMATS)
    for name, failure in facts["failures"].items():
        say(f"First refusal by {name}: {failure}")
    for name, table in facts["by_origin"].items() if by_origin else ():
        say()
        print_table(table, f"{name} by origin", _FORMATS[name])
    say()

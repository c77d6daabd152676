"""`bayesreserve study`: the run-off error of reserving methods on simulated claims."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve.cli._files import protect
from bayesreserve.cli._output import JsonFlag, print_json, print_table, quiet_stdout, say
from bayesreserve.cli._settings import parse_settings
from bayesreserve.core.errors import InputError

_FORMATS = {"relative_error": ".2%", "correlation": ".3f", "coverage": ".0%", "unconverged": ".0f"}
_FORMATS |= dict.fromkeys(("bias", "bias_standard_error", "root_mean_square", "error_sd"), ",.0f")
_BY_ORIGIN = ("bias", "root_mean_square", "relative_error", "error_sd")
_PICTURES = (".png", ".svg", ".pdf")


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
    inflation: Annotated[
        float | None, _option("The yearly rate. By default 0.04, or 0.06 if inferred.")
    ] = None,
    seed: Annotated[int | None, _option("Gives the same squares every time.")] = None,
    by_origin: Annotated[bool, _option("Show each origin's error too.", "--by-origin")] = False,
    inferred: Annotated[
        bool, _option("Use the settings that come nearest to the paper's tables.", "--inferred")
    ] = False,
    patterns: Annotated[
        bool, _option("Try five payment patterns in pentikainen_rantala.", "--patterns")
    ] = False,
    pattern: Annotated[
        list[str] | None,
        _option(
            "A pattern of your own to try, such as quick=[0.6,0.3,0.1].", metavar="NAME=SHARES"
        ),
    ] = None,
    plot: Annotated[
        Path | None, _option("Draw the patterns' errors to a PNG, SVG or PDF.", metavar="FILE")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the run-off error of methods on simulated claims. Names may be repeated."""
    from bayesreserve.analysis.study import pattern_study
    from bayesreserve.analysis.study import study as run
    from bayesreserve.analysis.study.patterns import PATTERNS
    from bayesreserve.analysis.study.worlds import WORLDS, PentikainenRantala
    from bayesreserve.core.arguments import choice

    changes: dict[str, Any] = {} if inflation is None else {"inflation": inflation}
    shares = (PATTERNS if patterns else {}) | parse_settings(pattern)
    if shares and set(world or ()) - {PentikainenRantala.name}:
        raise InputError(f"Only {PentikainenRantala.name} takes a pattern. Leave out --world.")
    if plot and not (shares and plot.suffix.lower() in _PICTURES):
        raise InputError(
            f"--plot needs --patterns or --pattern, and one of {', '.join(_PICTURES)}."
        )
    protect([], [plot] if plot else [])
    names = [PentikainenRantala.name] if shares else world or WORLDS
    kinds = [WORLDS[choice(name, "--world", WORLDS)] for name in names]
    worlds = [(kind.inferred if inferred else kind)(**changes) for kind in kinds]
    methods = estimator or None, model or ()
    settings: dict[str, Any] = {"squares": squares, "seed": seed}
    facts = []
    for each in worlds:
        with quiet_stdout(as_json):
            if shares:
                varied = pattern_study(shares, each, *methods, **settings)
                found = [_facts(x) | {"pattern": name} for name, x in varied.studies.items()]
            else:
                found = [_facts(run(each, *methods, **settings))]
        facts += found
        for one in () if as_json else found:
            _show(one, by_origin)
    if plot:
        _draw(varied, plot)
    if as_json:
        print_json({"worlds": facts})
    else:
        say("The error is a method's reserve less what was then paid, to the last age.")
        if inferred:
            say("The settings are inferred from the paper's tables, and are not those it prints.")


def _facts(result: Any) -> dict[str, Any]:
    total = result.outcomes.sum(axis=1)
    return {
        "world": result.world.name,
        "squares": len(total),
        "reserve": {"mean": total.mean(), "sd": total.std(ddof=1)},
        "methods": result.summary(),
        "by_origin": {name: result.by_origin(name) for name in _BY_ORIGIN},
        "failures": {name: x.failure for name, x in result.trials.items() if x.failure},
        "settings": vars(result.world),
    }


def _draw(result: Any, path: Path) -> None:
    from bayesreserve.core.files import replacing
    from bayesreserve.report import plots

    with replacing(path) as scratch:
        plots.payment_patterns(result).savefig(scratch, dpi=150)


def _show(facts: dict[str, Any], by_origin: bool) -> None:
    title = "{world}, {squares:,} squares: the reserve needed has mean {mean:,.0f} and sd {sd:,.0f}"
    if "pattern" in facts:
        title = "Pattern {pattern} in " + title
    print_table(facts["methods"], title.format(**facts, **facts["reserve"]), _FORMATS)
    for name, failure in facts["failures"].items():
        say(f"First refusal by {name}: {failure}")
    for name, table in facts["by_origin"].items() if by_origin else ():
        say()
        print_table(table, f"{name} by origin", _FORMATS[name])
    say()

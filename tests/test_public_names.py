"""What users may rely on. After a change that is meant: python tests/test_public_names.py"""

import inspect
import subprocess
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import typer

import bayesreserve as br
from bayesreserve import cli
from bayesreserve.analysis.backtesting import Backtest
from bayesreserve.analysis.book import BookFit
from bayesreserve.analysis.comparison import Comparison
from bayesreserve.priors import Prior
from bayesreserve.results import Check
from bayesreserve.sampling.convergence import Convergence

LISTING = Path(__file__).with_name("public_names.txt")


def is_model(value):
    """Whether it is a subclass of Model, whose members are listed once, on Model itself."""
    base = br.models.Model
    return inspect.isclass(value) and value is not base and issubclass(value, base)


def is_function(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def members(cls):
    arguments = {item.name for item in fields(cls)} if is_dataclass(cls) else set()
    ours = [base for base in cls.__mro__ if base.__module__.startswith("bayesreserve")]
    names = {key for base in ours for key in vars(base)} - arguments
    return sorted(name for name in names if not name.startswith("_"))


def walk(name, value):
    if inspect.ismodule(value):
        for member in sorted(value.__all__):
            yield from walk(f"{name}.{member}", getattr(value, member))
        return
    yield name, value
    if inspect.isclass(value) and not is_model(value):
        for member in members(value):
            yield f"{name}.{member}", getattr(value, member)


def public():
    """Each public function, class and member of a class, with its name."""
    yield from walk("br", br)
    study = import_module("bayesreserve.analysis.study")
    yield from walk(study.__name__, study)
    # These are not in the package's root, but users are handed them.
    for cls in (Backtest, BookFit, Check, Comparison, Convergence, Prior):
        yield from walk(cls.__name__, cls)


def signature(value):
    """Without annotations, whose text changes with Python and the libraries.

    It is None for what is not a function, and for a class whose constructor is not ours.
    """
    function = value.__init__ if inspect.isclass(value) else value
    if not is_function(function):
        return None
    parameters = [
        item.replace(annotation=item.empty)
        for name, item in inspect.signature(function).parameters.items()
        if name not in ("self", "cls") and not name.startswith("_")
    ]
    return inspect.Signature(parameters)


def listing():
    found = []
    for name, value in public():
        found.append(name + str(signature(value) or "").replace(repr(Path()), "Path()"))
        if is_model(value):
            found.append(f"{name}.name = {value.name!r}")
    for name, command in typer.main.get_command(cli._app()).commands.items():
        flags = sorted(flag for item in command.params for flag in item.opts + item.secondary_opts)
        found.append(f"bayesreserve {name} {' '.join(x for x in flags if x.startswith('-'))}")
    return found


def test_the_public_names_signatures_and_flags_are_those_listed():
    assert listing() == LISTING.read_text(encoding="utf-8").splitlines(), __doc__


def test_reading_and_closed_forms_never_wait_for_pymc(tmp_path):
    br.datasets.raa().to_frame().to_csv(tmp_path / "raa.csv")
    script = """
import sys
import bayesreserve
assert not {"pymc", "pandas"} & sys.modules.keys()
from bayesreserve.cli import main
for arguments in (["--help"], ["inspect", "raa.csv"], ["classical", "raa.csv"]):
    try:
        main(arguments)
    except SystemExit as stop:
        assert not stop.code, arguments
    assert not {"pymc", "pytensor", "numba"} & sys.modules.keys(), arguments
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    assert run.stdout.count(b"52,135") >= 2  # The chain ladder reserve, from each command.


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n", encoding="utf-8")

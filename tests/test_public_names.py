"""What users may rely on. After a change that is meant: python tests/test_public_names.py"""

import doctest
import inspect
import subprocess
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest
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
PACKAGE = Path(br.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def signature(function):
    """Without annotations, whose text changes with Python and the libraries."""
    parameters = [
        item.replace(annotation=item.empty)
        for name, item in inspect.signature(function).parameters.items()
        if name not in ("self", "cls") and not name.startswith("_")
    ]
    return str(inspect.Signature(parameters)).replace(repr(Path()), "Path()")


def class_lines(name, cls):
    made_by_us = inspect.isfunction(cls.__init__)
    yield name + (signature(cls.__init__) if made_by_us else "")
    if cls is not br.models.Model and issubclass(cls, br.models.Model):
        yield f"{name}.name = {cls.name!r}"  # The rest of its members are those of Model.
        return
    arguments = {item.name for item in fields(cls)} if is_dataclass(cls) else set()
    ours = [base for base in cls.__mro__ if base.__module__.startswith("bayesreserve")]
    for member in sorted({key for base in ours for key in vars(base)} - arguments):
        if not member.startswith("_"):
            value = getattr(cls, member)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{signature(value) if is_method else ''}"


def lines(name, value):
    if inspect.ismodule(value):
        for member in sorted(value.__all__):
            yield from lines(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value):
        yield from class_lines(name, value)
    else:
        yield name + signature(value)


def listing():
    found = list(lines("br", br))
    study = import_module("bayesreserve.analysis.study")
    found += lines(study.__name__, study)
    # These are not in the package's root, but users are handed them.
    for cls in (Backtest, BookFit, Check, Comparison, Convergence, Prior):
        found += lines(cls.__name__, cls)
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


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_are_right(module):
    result = doctest.testmod(import_module(module))
    assert result.attempted and not result.failed


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n", encoding="utf-8")

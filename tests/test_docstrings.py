"""The docstrings are the API reference: each public name has one, and every example runs."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest

import bayesreserve as br
from bayesreserve.models.arguments import is_old_name, is_switch
from tests.test_public_names import is_function, is_model, public, signature

PACKAGE = Path(br.__file__).parent
SECTION = re.compile(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", re.MULTILINE)
ENTRY = re.compile(r"^ {4}\*{0,2}(\w+): \S", re.MULTILINE)
RUNS_NUTS = re.compile(r"\b(fit|fit_book|fit_company|backtest|compare|review)\(")


def own_docstring(value):
    """Neither one that is inherited, nor the signature that a dataclass writes in its place."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if text.startswith(f"{value.__name__}(") else text


def explained(value):
    sections = SECTION.findall(own_docstring(value))
    return {name for section in sections for name in ENTRY.findall(section)}


def earlier_settings(value):
    """The upgrade page explains these, so that they are out of a new user's way."""
    own = fields(value) if is_dataclass(value) else ()
    return {argument.name for argument in own if is_switch(argument) or is_old_name(argument)}


def left_out(value):
    """A model's argument belongs to the class that defines it, which may be one of its bases."""
    arguments = list(found.parameters) if (found := signature(value)) else []
    if is_model(value):
        arguments = [name for name in arguments if name in inspect.get_annotations(value)]
    return [name for name in arguments if name not in explained(value) | earlier_settings(value)]


def functions_and_classes():
    return {name: x for name, x in public() if is_function(x) or inspect.isclass(x)}


def test_every_public_name_has_a_docstring():
    lacking = [name for name, x in functions_and_classes().items() if not own_docstring(x)]
    assert not lacking, f"These have no docstring: {', '.join(lacking)}"


def test_every_public_argument_has_an_entry_of_its_own():
    gaps = {name: left_out(x) for name, x in functions_and_classes().items()}
    said = [f"{name}: {', '.join(names)}" for name, names in gaps.items() if names]
    assert not said, "\n".join(["These are not under Args: or Attributes:", *said])


def test_the_upgrade_page_explains_every_earlier_setting():
    page = (PACKAGE.parent / "docs" / "upgrading.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))
    settings = set().union(*map(earlier_settings, functions_and_classes().values()))
    assert "one_step_tail" in settings
    assert settings <= listed


def inherits(model, base):
    """A `Blend` counts as a `Model` without deriving from it."""
    return base is br.models.Model or base in model.__mro__


def test_a_model_says_where_its_inherited_arguments_are():
    known = functions_and_classes()
    for name, model in known.items():
        if is_model(model):
            text = own_docstring(model)
            bases = [x for x in known.values() if inspect.isclass(x) and inherits(model, x)]
            named = [base for base in bases if f"`{base.__name__}`" in text]
            found = explained(model).union(earlier_settings(model), *map(explained, named))
            lost = signature(model).parameters.keys() - found
            assert not lost, f"{name} names no class that explains {', '.join(sorted(lost))}"


def test_no_property_has_a_colon_in_its_first_line():
    """Sphinx would print the words before it as the property's type."""
    texts = {name: x.__doc__ for name, x in public() if isinstance(x, property | cached_property)}
    assert not [name for name, text in texts.items() if ":" in (text or "").partition("\n")[0]]


def test_an_argument_that_is_left_out_or_shares_an_entry_is_noticed():
    def reserve(triangle, low, high, tail, **options):  # noqa: D417
        """A summary.

        Args:
            triangle: The data, and then
                tail: is only the next line of that entry.
            low, high: Two at once.
            **options: The rest.
        """

    assert left_out(reserve) == ["low", "high", "tail"]


def examples():
    """Every doctest in the package. Each starts with no names, so it must stand alone."""
    for path in sorted(PACKAGE.rglob("*.py")):
        if not (prompts := path.read_text(encoding="utf-8").count(">>> ")):
            continue
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        module = import_module(name.removesuffix(".__init__"))
        found = [x for x in doctest.DocTestFinder().find(module, globs={}) if x.examples]
        assert sum(len(x.examples) for x in found) == prompts, f"doctest misses some of {name}"
        for example in found:
            slow = any(RUNS_NUTS.search(step.source) for step in example.examples)
            yield pytest.param(example, id=example.name, marks=[pytest.mark.thorough] * slow)


@pytest.mark.parametrize("example", list(examples()))
def test_the_examples_in_docstrings_are_right(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not result.failed, "".join(report)

"""A folder uses only the public names of the others. `.ci/run` holds this with the linters."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bayesreserve"
# Those of a named tuple and of `os`, which are public whatever their names suggest.
PUBLIC_ELSEWHERE = ("_replace", "_asdict", "_fields", "_exit")


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name != "_"


def folder_of(path, package):
    return path.relative_to(package).parts[0].removesuffix(".py")


def imported(node):
    """The dotted path of each thing that an import statement names."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return []


def members(tree):
    """The private methods, fields and attributes of the classes in a file."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            for line in node.body:
                if isinstance(line, ast.FunctionDef):
                    names.add(line.name)
                elif isinstance(line, ast.AnnAssign):
                    names.add(ast.unparse(line.target))
                elif isinstance(line, ast.Assign):
                    names.update(map(ast.unparse, line.targets))
    return set(filter(is_private, names))


def member_used(node):
    """The name that is asked of an object: by a dot, by `getattr`, or as a keyword."""
    if isinstance(node, ast.Attribute):
        return node.attr
    if isinstance(node, ast.keyword):
        return node.arg
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
        name = node.args[1]
        return name.value if isinstance(name, ast.Constant) else None
    return None


def trespasses(package):
    """Each use of another folder's private module, name or attribute, with its file and line.

    Types are not followed. A private attribute counts as a folder's own if one of that folder's
    classes has a member of that name.
    """
    trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(package.rglob("*.py"))}
    own = defaultdict(lambda: set(PUBLIC_ELSEWHERE))
    for path, tree in trees.items():
        own[folder_of(path, package)] |= members(tree)
    found = []
    for path, tree in trees.items():
        folder = folder_of(path, package)
        for node in ast.walk(tree):
            place = f"{path.relative_to(package).as_posix()}:{getattr(node, 'lineno', 0)}"
            for dotted in imported(node):
                top, *parts = dotted.split(".")
                if top == package.name and parts[:1] != [folder] and any(map(is_private, parts)):
                    found.append(f"{place} {dotted}")
            name = member_used(node)
            if name and is_private(name) and name not in own[folder]:
                found.append(f"{place} {name}")
    return found


def test_no_folder_uses_what_is_private_to_another():
    assert trespasses(PACKAGE) == []


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("from pack.low._hidden import name", "pack.low._hidden.name"),
        ("from pack.low import _hidden", "pack.low._hidden"),
        ("from pack.low.shown import _helper", "pack.low.shown._helper"),
        ("import pack.low._hidden", "pack.low._hidden"),
        ("fit._draws", "_draws"),
        ("getattr(fit, '_draws')", "_draws"),
        ("replace(fit, _draws=None)", "_draws"),
        ("from pack.high._own import _name", None),
        ("from pack.low.shown import Fit; Fit().draws", None),
    ],
)
def test_each_way_of_reaching_in_is_seen(tmp_path, source, found):
    package = tmp_path / "pack"
    for folder in ("low", "high"):
        (package / folder).mkdir(parents=True)
    (package / "low" / "shown.py").write_text("class Fit:\n    _draws: int\n")
    (package / "high" / "user.py").write_text(source)
    assert trespasses(package) == ([f"high/user.py:1 {found}"] if found else [])

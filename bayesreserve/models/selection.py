"""A selection as a model, so that a spec, a book, a company or a back-test can run it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from bayesreserve import classical
from bayesreserve.classical.estimate import doubts_about
from bayesreserve.core.arguments import choice, listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.reading import excluding
from bayesreserve.development.origins import origins_where
from bayesreserve.models.arguments import frozen, option
from bayesreserve.models.base import KNOWN, Model
from bayesreserve.results import Fit
from bayesreserve.results.selection import Choices, Selection
from bayesreserve.sampling.nuts import fresh_seed

_AMOUNTS = ("paid", "reported")
# In a table of weights by origin, the key for those that it does not name.
OTHER = "other"
_RUN = ("seed", "draws", "chains", "tune", "target_accept")


@dataclass(frozen=True)
class View:
    """A model or a closed form, and what it sees of the triangle.

    Attributes:
        model: A model, or the name of a function in `classical`.
        amounts: "paid" or "reported", for those alone.
        options: The arguments of a closed form; or for a model, its own seed and sampler.
        exclusions: Reading options such as `exclude`, on top of the triangle's own.
    """

    model: Model | str
    amounts: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    exclusions: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        name = self.model if isinstance(self.model, str) else self.model.name
        return f"{name}:{self.amounts}" if self.amounts else name

    def seen(self, triangle: Triangle) -> Triangle:
        triangle = triangle.only(self.amounts) if self.amounts else triangle
        return excluding.from_one(triangle, self.exclusions)

    def fit(
        self, triangle: Triangle, shared: Mapping[str, Any] | None = None, **running: Any
    ) -> Fit:
        """`shared` holds beliefs for a model that states none of its own."""
        assert isinstance(self.model, Model)
        own = {key: x for key, x in (shared or {}).items() if key not in self.model._stated()}
        model = self.model.replace(**own) if own else self.model
        return model.fit(self.seen(triangle), **{**running, **self.options})

    def estimate(self, triangle: Triangle) -> classical.Estimate:
        """That of a closed form."""
        try:
            return getattr(classical, str(self.model))(self.seen(triangle), **self.options)
        except TypeError as error:
            raise InputError(f"It cannot take these options: {error}") from None


def _model(name: Any, priors: Mapping[str, Any]) -> Model:
    known = [x for x in KNOWN if x != Blend.name]
    return KNOWN[choice(name, "Each of a selection's models", known)](**priors)


def _method(name: Any) -> str:
    return choice(name, "Each of a selection's methods", classical.METHODS)


def as_view(given: Any, kind: str = "model") -> View:
    """From a model, a name such as "mack:reported", or a table as a spec holds it."""
    if isinstance(given, View | Model):
        return given if isinstance(given, View) else View(given)
    table = dict(given) if isinstance(given, Mapping) else {kind: given}
    keys = (
        kind,
        "amounts",
        "exclusions",
        *(("priors", "sampler") if kind == "model" else ("options",)),
    )
    for key in table.keys() - set(keys):
        raise InputError(f"A selection's {kind} takes {', '.join(keys)}; not {key}.")
    for key in (key for key in keys[2:] if not isinstance(table.get(key, {}), Mapping)):
        raise InputError(f"In a selection's {kind}, {key} must be a table.")
    chosen, amounts = table.get(kind), table.get("amounts")
    if isinstance(chosen, str) and ":" in chosen:
        chosen, amounts = chosen.split(":", 1)
    amounts = None if amounts is None else choice(amounts, "amounts", _AMOUNTS)
    others, exclusions = excluding.split(frozen(table.get("exclusions", {})))
    for key in others:
        raise InputError(f"{key} is not a kind of exclusion, such as exclude or last_diagonals.")
    if kind == "method":
        return View(_method(chosen), amounts, frozen(table.get("options", {})), exclusions)
    for key in table.get("sampler", {}).keys() - set(_RUN):
        raise InputError(f"A model's sampler takes {', '.join(_RUN)}; not {key}.")
    model = chosen if isinstance(chosen, Model) else _model(chosen, table.get("priors", {}))
    return View(model, amounts, dict(table.get("sampler", {})), exclusions)


def named_views(given: Any, kind: str = "model") -> dict[str, View]:
    if isinstance(given, Mapping):
        return {str(name): as_view(x, kind) for name, x in given.items()}
    views = [as_view(x, kind) for x in listing(given or ())]
    if len({view.name for view in views}) < len(views):
        raise InputError(f"A {kind} is listed twice. To compare its variants, name them in a dict.")
    return {view.name: view for view in views}


def _by_label(given: Any, name: str) -> dict[str, Any] | None:
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"{name} is a dict, not {given!r}.")
    return None if given is None else {str(label): x for label, x in given.items()}


def _read_weights(given: Any) -> dict[str, Any] | None:
    def read(name: str, value: Any) -> Any:
        what = f"The weight of {name}"
        if hasattr(value, "items"):
            return {str(key): number(x, what, least=0) for key, x in value.items()}
        return number(value, what, least=0)

    named = _by_label(given, "weights")
    return None if named is None else {name: read(name, x) for name, x in named.items()}


def _read_booked(given: Any) -> dict[str, float] | None:
    named = _by_label(given, "booked")
    return named and {key: number(x, f"The booked ultimate of {key}") for key, x in named.items()}


def _read_reasons(given: Any) -> dict[str, str] | None:
    return (named := _by_label(given, "reasons")) and {key: str(x) for key, x in named.items()}


def by_origin(triangle: Triangle, values: Mapping[str, float], name: str, rest: float) -> Array:
    """From keys such as "2007", "2003..2006" and "other"."""
    known = [str(origin) for origin in triangle.origins]
    found, named = np.full(len(known), values.get(OTHER, rest)), np.zeros(len(known), bool)
    for key, value in values.items():
        if key == OTHER:
            continue
        first, *others = ends = key.split("..", 1)
        for label in (label for label in ends if label not in known):
            raise InputError(
                f"{name} names origin {label}, and the origins run from {known[0]} to {known[-1]}."
            )
        rows = slice(known.index(first), known.index([first, *others][-1]) + 1)
        if named[rows].any() or not len(named[rows]):
            raise InputError(
                f"In {name}, {key} must run from old to new, and name no origin twice."
            )
        found[rows], named[rows] = value, True
    return found


@dataclass(frozen=True, kw_only=True, repr=False)
class Blend(Model):
    """Several models and closed forms, weighted by origin. Its fit is a `Selection`.

    A tail, inflation or systemic risk that is stated here goes to each model that states none.

    It also takes the arguments of `Model`, which are described there.

    Args:
        models: A list or a dict of models or their names. "mack:reported" sees those amounts alone.
        methods: A list or a dict of functions in `classical`, or their names. With a weight, they
            move the mean.
        weights: By name: a number; or a dict by origin, with keys such as 2007, "2003..2006" and
            "other". Each origin's are scaled to add up to 1. By default, the models count equally.
        booked: By origin, an ultimate to shift the mean to. The spread is kept.
        reasons: By origin, why it is so booked.
    """

    name = "blend"
    source = "a selection among models"
    fits_tail = True

    models: Any = option(None, read=named_views)
    methods: Any = option(None, read=lambda given: named_views(given, "method") or None)
    weights: Any = option(None, read=_read_weights)
    booked: Any = option(None, read=_read_booked)
    reasons: Any = option(None, read=_read_reasons)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.models:
            raise InputError(
                'A blend needs models for its range, as in models=["default", "mack"].'
            )
        names = [*self.models, *(self.methods or ())]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"{name} is both a model and a method. Name them in a dict.")
        for name in (self.weights or {}).keys() - set(names):
            raise InputError(f"weights are for {', '.join(names)}; not for {name}.")
        for origin in (self.reasons or {}).keys() - (self.booked or {}).keys():
            raise InputError(f"There is a reason for origin {origin}, which is not booked.")

    def __repr__(self) -> str:
        return f"Blend of {', '.join([*self.models, *(self.methods or ())])}"

    def _weights(self, triangle: Triangle) -> Array:
        stated, rows = self.weights or dict.fromkeys(self.models, 1.0), []
        for name in [*self.models, *(self.methods or ())]:
            given = stated.get(name, 0.0)
            each = given if isinstance(given, Mapping) else {OTHER: given}
            rows.append(by_origin(triangle, each, f"The weight of {name}", 0.0))
        if not (sums := np.sum(rows, axis=0)).all():
            raise InputError(
                f"No model or method has any weight for {origins_where(triangle, sums == 0)}. In a "
                f'dict by origin, the key "{OTHER}" gives the weight of the rest.'
            )
        return np.array(rows) / sums

    def _booked(self, triangle: Triangle) -> Array:
        for key in (key for key in self.booked or () if key == OTHER or ".." in key):
            raise InputError(f"booked takes one origin at a time, and not {key}.")
        booked = by_origin(triangle, self.booked or {}, "booked", np.nan)
        if (empty := np.isfinite(booked) & (triangle.latest_index < 0)).any():
            raise InputError(f"There are no amounts for {origins_where(triangle, empty)} to book.")
        return booked

    def _selection(self, triangle: Triangle, fits: Mapping[str, Fit], seed: int) -> Selection:
        """A closed form with no weight is left out if it cannot be worked out."""
        weights, estimates, left_out = self._weights(triangle), {}, {}
        weighted = dict(zip([*self.models, *(self.methods or ())], map(np.any, weights)))
        for name, view in (self.methods or {}).items():
            try:
                estimates[name] = view.estimate(triangle)
            except InputError as error:
                if weighted[name]:
                    raise InputError(f"{name}: {error}") from None
                left_out[name] = str(error)
        kept = weights[[name not in left_out for name in weighted]]
        ultimates = {name: x.ultimate for name, x in estimates.items()}
        doubts = {name: doubts_about(estimate) for name, estimate in estimates.items()}
        for name, why in left_out.items():
            doubts[name] = [note("method_failed", f"It is left out. {why}")]
        choices = Choices(fits, ultimates, kept, self._booked(triangle), doubts)
        return Selection._of(self, triangle, choices, seed)

    def fit(  # type: ignore[override]
        self,
        triangle: Triangle,
        *,
        seed: int | None = None,
        cores: int | None = None,
        progress: bool = True,
        **sampler: Any,
    ) -> Selection:
        """Fit each model, and blend them. The arguments are those of `Model.fit`."""
        if not isinstance(triangle, Triangle):
            raise InputError(f"A blend is fitted to a Triangle, not a {type(triangle).__name__}.")
        self._weights(triangle), self._booked(triangle)  # So that a slip is refused before NUTS.
        seed, shared = fresh_seed() if seed is None else seed, self._stated_for_any_model()
        given = {name: x for name, x in sampler.items() if x is not None}
        views, fits = {}, {}
        for name, view in self.models.items():
            views[name] = replace(view, options={**view.options, **given})
            try:
                fits[name] = views[name].fit(
                    triangle, shared, seed=seed, cores=cores, progress=progress
                )
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return self.replace(models=views)._selection(triangle, fits, seed)

    def build(self, triangle: Triangle, *, future: bool = False) -> NoReturn:
        raise InputError("A blend is not one PyMC model. Build each of its models.")

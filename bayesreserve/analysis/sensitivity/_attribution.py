"""The walk from the data alone to the stated answer, by Shapley values."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, product
from math import comb

import numpy as np
import pandas as pd

from bayesreserve.analysis.sensitivity._addresses import Part, Path, Scenario, parts_of
from bayesreserve.analysis.sensitivity._changes import Capital, Changes
from bayesreserve.analysis.sensitivity._figures import Figure, weighted_sum
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import caution, once, sentences, under
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.words import listed
from bayesreserve.results import CompanyFit, Fit, Result

NO_BELIEFS, TOTAL = "no beliefs", "total"
# Every subset of the beliefs is worked out, and so many beliefs have 1,024 subsets.
_MOST_BELIEFS = 10
# These act late, and in this order. Varying them fastest lets the subsets share most of their work.
_LATE = (
    *("factors", "developed", "benchmark", "ultimate", "loss_ratio", "correlation"),
    *("correlation_decay", "tail", "last_age", "past_inflation", "future_inflation", "systemic"),
    *("weights", "booked", "company_share", "industry_share"),
)
_Subset = frozenset[str]


def _subsets(names: Collection[str]) -> Iterator[_Subset]:
    for size in range(len(names) + 1):
        yield from map(frozenset, combinations(sorted(names), size))


class _Leaving:
    """How one part does without some of its stated arguments.

    Attributes:
        needed: Those that it cannot do without.
    """

    def __init__(self, part: Part) -> None:
        self._part = part
        if len(part.stated) > _MOST_BELIEFS:
            raise _too_many(part.stated)
        self._possible = [kept for kept in _subsets(part.stated) if self._can_state(kept)]
        self.needed = frozenset(part.stated).intersection(*self._possible)

    def _without(self, kept: _Subset) -> dict[str, object]:
        part = self._part
        return {name: part.defaults[name] for name in part.stated if name not in kept}

    def _can_state(self, kept: _Subset) -> bool:
        fit = self._part.fit
        if fit is None:
            return True
        try:
            model = fit.model.replace(**self._without(kept))
            model.projection(fit.triangle)
        except InputError:
            return False
        # A model may drop one argument with another, as the end of a tail goes with the tail.
        return kept <= model.stated_arguments().keys()

    def keeping(self, names: Collection[str]) -> dict[str, object]:
        """The changes that leave only these. One that needs another has no effect without it."""
        within = [kept for kept in self._possible if kept <= {*names, *self.needed}]
        if not within:
            raise InputError(
                f"The model needs one of {listed(self._part.stated)}, so it has no answer from "
                "the data alone."
            )
        return self._without(max(within, key=len))


def _too_many(names: Collection[str]) -> InputError:
    return InputError(
        f"attribution takes at most {_MOST_BELIEFS} stated arguments, and there are {len(names)}: "
        f"{', '.join(names)}. Use what_if on those that matter."
    )


def _row_name(whole: Part, path: Path, argument: str) -> str:
    """An argument has one row for all parts, unless a part above has its own of the same name."""
    return argument if path in whole.takers(argument) else ".".join((*path, argument))


def _stating(whole: Part) -> dict[Path, Part]:
    return {path: part for path, part in whole.walk() if part.stated and not part.is_closed_form}


def states_beliefs(result: Result) -> bool:
    """Whether a fit, a selection or a company states anything for `attribution` to weigh."""
    return isinstance(result, Fit | CompanyFit) and bool(_stating(parts_of(result)))


def valuations(result: Result) -> int:
    """How many times `attribution` values one line, since each subset of beliefs values all."""
    lines = len(result.fits) if isinstance(result, CompanyFit) else 1
    return lines * 2 ** len(_Beliefs(parts_of(result)).names)


class _Beliefs:
    """A result's stated arguments, by the names of their rows."""

    def __init__(self, whole: Part) -> None:
        self._leaving = {path: _Leaving(part) for path, part in _stating(whole).items()}
        self._rows: dict[Path, dict[str, str]] = {}
        self.findings = []
        for path, leaving in self._leaving.items():
            free = [name for name in whole.at(path).stated if name not in leaving.needed]
            self._rows[path] = {name: _row_name(whole, path, name) for name in free}
            if leaving.needed:
                text = (
                    f"The model cannot do without {listed(sorted(leaving.needed))}, so the row "
                    f'"{NO_BELIEFS}" includes that.'
                )
                self.findings += under(".".join(path), [caution("belief_needed", text)])
        names = dict.fromkeys(row for rows in self._rows.values() for row in rows.values())
        self.names = sorted(names, key=lambda name: _LATE.index(name) if name in _LATE else -1)
        if len(names) > _MOST_BELIEFS:
            raise _too_many(names)

    def only(self, kept: _Subset) -> Scenario:
        changes = {}
        for path, leaving in self._leaving.items():
            changes[path] = leaving.keeping(
                [x for x, row in self._rows[path].items() if row in kept]
            )
        return {path: own for path, own in changes.items() if own}


def _shapley(name: str, names: Sequence[str], worth: Mapping[_Subset, Figure]) -> Figure:
    """What `name` adds, averaged over every order in which the beliefs could be brought in."""
    terms = []
    for before in _subsets(set(names) - {name}):
        share = 1 / (len(names) * comb(len(names) - 1, len(before)))
        terms.append((share, worth[before | {name}] - worth[before]))
    return weighted_sum(terms)


def attribution(fit: Result, *, capital: Capital = None) -> pd.DataFrame:
    """The walk from the data alone to the stated answer, with one step for each stated argument.

    The rows are "no beliefs", each argument by name, and their sum, "total", which is the answer
    as the fit or its assessment gives it. A step is what its argument adds, averaged over every
    order in which the arguments could be brought in (its Shapley value). The columns are the
    figures of `what_if`, each with the Monte Carlo `_error` of its steps. "no beliefs" keeps each
    model's own defaults, and any exclusions from the triangle. Any cautions are in `attrs`.

    Args:
        fit: A fit, a selection or a company. An argument's step is for all the lines and models
            that state it.
        capital: The arguments of `capital.assess`, such as `{"discount": 0.03}`, or its result.
            This adds the capital figures, as in `what_if`.

    Example:
        >>> import bayesreserve as br
        >>> triangle = br.datasets.taylor_ashe()
        >>> fit = br.fit(triangle, "mack", tail=1.02, future_inflation=0.01, seed=1)
        >>> br.sensitivity.attribution(fit).index.tolist()
        ['no beliefs', 'tail', 'future_inflation', 'total']
    """
    beliefs = _Beliefs(parts_of(fit))
    names, found = beliefs.names, {}
    with progress_bar("Leaving out beliefs", 2 ** len(names)) as advance:
        changes = Changes(fit, capital)
        for choices in product((True, False), repeat=len(names)):
            kept = frozenset(name for name, is_kept in zip(names, choices) if is_kept)
            found[kept] = changes.of(beliefs.only(kept))
            advance()
    columns = {}
    for figure, stated in changes.stated.items():
        worth = {kept: change.figures[figure] for kept, change in found.items()}
        steps = [_shapley(name, names, worth) for name in names]
        values = [step.value for step in steps]
        columns[figure] = [stated - sum(values), *values, stated]
        columns[f"{figure}_error"] = [np.nan, *(step.error for step in steps), np.nan]
    table = pd.DataFrame(columns, pd.Index([NO_BELIEFS, *names, TOTAL], name="belief"))
    said = list(beliefs.findings)
    if any("not converged" in change.method for change in found.values()):
        text = "NUTS did not converge without some of the beliefs, so do not rely on the steps."
        said.append(caution("not_converged", text))
    table.attrs["cautions"] = sentences(once(said))
    return table

"""A company: the fits of its lines, and their joint futures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, note, of_level, under
from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array
from bayesreserve.core.words import basis_note, listed
from bayesreserve.data import Book, Triangle
from bayesreserve.data.book import Key, key_text
from bayesreserve.data.periods import EARLIEST_DATE, month_text
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.results import booking, sharing
from bayesreserve.results.commentary import range_in_words
from bayesreserve.results.fit import Fit
from bayesreserve.results.labelling import labelled
from bayesreserve.results.monte_carlo import EXTREME, extreme_error
from bayesreserve.results.reserves import LEVELS, ReserveDistribution
from bayesreserve.results.result import (
    Dependence,
    LinesByBelief,
    Record,
    Result,
    ResultSections,
    Summaries,
)
from bayesreserve.results.sections import Outline, Passage, Text, Topic, reserve_facts
from bayesreserve.results.superseded import corrected_parts

MIXED_BASES = caution(
    "mixed_bases", "The lines' bases differ: a reserve over reported leaves out case reserves."
)
EVERY_LINE = "A company's total needs every line."
_PRINTED = ["model", "basis", "latest", "reserve", "sd", "5%", "95%", "99.5%", "chain_ladder"]


def different_dates(triangles: Mapping[str, Triangle]) -> str | None:
    """A sentence, unless all are valued at one date."""

    def when(name: str, triangle: Triangle) -> str:
        if triangle.starts[0] > EARLIEST_DATE:
            return f"{name} at {month_text(triangle.valuation)}"
        return f"{name} at the end of period {triangle.valuation // triangle.origin_months}"

    dates = {triangle.valuation: when(name, triangle) for name, triangle in triangles.items()}
    if len(dates) < 2:
        return None
    return f"The lines are valued at different dates: {dates[min(dates)]}, and {dates[max(dates)]}."


def _in_order(lines: int, futures: ReserveDistribution) -> Array:
    """The picks of lines whose futures are joint already."""
    shape = futures.total_draws.shape
    return np.broadcast_to(np.arange(np.prod(shape)).reshape(shape), (lines, *shape))


def line_keys(book: Book) -> dict[str, Key]:
    """By the name of each line, if the book can be one company."""
    if book.failures:
        key, reason = next(iter(book.failures.items()))
        raise InputError(f"{key_text(key)} could not be read. {reason} {EVERY_LINE}")
    if not book:
        raise InputError("The book holds no line to fit.")
    keys = {key_text(key): key for key in book}
    if len(keys) < len(book) or "total" in map(str.lower, keys):
        raise InputError(
            'Each line needs a name of its own, and none may be "total", which would count the '
            "others twice. Rename it, or leave it out."
        )
    if dates := different_dates({name: book[key] for name, key in keys.items()}):
        raise InputError(
            f"{dates} Cut them to one date, with --as-at or triangle.cut(). If they are of one "
            "date, label their origins alike."
        )
    return keys


@dataclass(frozen=True, repr=False, eq=False)
class CompanyFit(Result):
    """The lines of a company, fitted together. One draw is one future of them all.

    Attributes:
        fits: By line, its whole fit. Its own draws are in the order of its posterior.
        by: What each label of a line's key is.
        keys: By line, its labels in the book.
        seed: The seed from which each line's own is derived.
        shares: `company_share` and `industry_share`, where they were stated, as a spec has them.
        sampler: The settings of NUTS that were given.
    """

    fits: Mapping[str, Fit]
    by: tuple[str, ...]
    keys: Mapping[str, Key]
    seed: int
    shares: Mapping[str, Any]
    sampler: Mapping[str, Any]
    # Draw × line × line: the correlation between the lines' results in any year.
    _matrices: Array
    # Line × chain × draw: which of its fit's futures each line has in each joint future.
    _picks: Array
    # The ranges that were stated for all the lines, and the lines that took each.
    _common: LinesByBelief = field(default_factory=dict)

    @classmethod
    def as_sampled(
        cls,
        fits: Mapping[str, Fit],
        by: tuple[str, ...],
        keys: Mapping[str, Key],
        sampler: Mapping[str, object],
    ) -> CompanyFit:
        """Of the segments of one pooled book, whose futures are joint as they stand.

        Args:
            fits: By segment, its fit.
            by: What each label of a segment's key is.
            keys: By segment, its labels in the book.
            sampler: The settings of NUTS that were given.
        """
        first = next(iter(fits.values()))
        totals = pd.DataFrame({name: x.reserves.total_draws.ravel() for name, x in fits.items()})
        matrix = np.where(np.eye(len(fits)), 1.0, totals.corr().fillna(0.0))
        picks = _in_order(len(fits), first.reserves)
        common = sharing.common_ranges(fits, lambda line, belief: belief in sharing.SHAREABLE)
        return cls(fits, by, keys, first.settings.seed, {}, sampler, matrix[None], picks, common)

    @cached_property
    def joint_posterior(self) -> xr.Dataset:
        """For a book that one model pools, the joint draws of its variables."""
        joint = [self.fits[pool[0]].samples.joint for pool in sharing.pools(self.fits)]
        if len(joint) != 1 or joint[0] is None:
            raise InputError("These lines share no one posterior. Each of `fits` has its own.")
        return labelled(joint[0], joint[0].posterior, inference_library="nutpie")

    @property
    def borrowed(self) -> pd.DataFrame | None:
        """The `own` value, the `typical` one and the share `borrowed`, by line and quantity.

        It is None unless a model that pools the lines reports that.
        """
        pooled = [name for pool in sharing.pools(self.fits) for name in pool]
        each = {name: x for name in pooled if (x := self.fits[name]._borrowed) is not None}
        return pd.concat(each, names=["line"]) if each else None

    @cached_property
    def lines(self) -> dict[str, ReserveDistribution]:
        """By line, its futures by origin and calendar period, in the company's order."""
        pairs = zip(self.fits.items(), self._picks)
        return {name: fit.reserves.picked(picks) for (name, fit), picks in pairs}

    def _stacked(self, views: Sequence[xr.DataArray]) -> xr.DataArray:
        names = pd.Index(list(self.fits), name="line")
        stacked = xr.concat(views, names, join="outer", fill_value=0.0)
        return stacked.transpose("chain", "draw", "line", ...)

    @cached_property
    def by_line(self) -> xr.DataArray:
        """Each line's total reserve, over `chain`, `draw` and `line`."""
        return self._stacked([line.total for line in self.lines.values()])

    @cached_property
    def total(self) -> xr.DataArray:
        """The company's reserve, over `chain` and `draw`."""
        return self.by_line.sum("line")

    @cached_property
    def by_year(self) -> xr.DataArray:
        """By line and future year, counting from 1, whatever each line's grain."""
        count = max(line.cell_years.max(initial=0) for line in self.lines.values())
        each = []
        for line in self.lines.values():
            sums = line._summed(line.cell_years - 1, count)
            each.append(line._labelled(sums, year=np.arange(1, count + 1)))
        return self._stacked(each)

    @property
    def correlation(self) -> pd.DataFrame:
        """Between the lines' development results in any one year, apart from shared beliefs.

        For a book that one model pools, it is that of the lines' whole reserves under the model.
        """
        names = pd.Index(list(self.fits), name="line")
        return pd.DataFrame(self._matrices.mean(axis=0), names, list(names))

    @property
    def converged(self) -> bool:
        """Whether every line's fit converged."""
        return all(fit.convergence.converged for fit in self.fits.values())

    @cached_property
    def _on_beliefs(self) -> list[Finding]:
        return sharing.findings(self.fits, self._common)

    @cached_property
    def _cautions(self) -> list[Finding]:
        said = of_level(self._on_beliefs, "caution")
        if len({fit.triangle.basis for fit in self.fits.values()}) > 1:
            said.append(MIXED_BASES)
        sizes = {name: abs(float(fit.reserves.total.mean())) for name, fit in self.fits.items()}
        for name in sorted(sizes, key=lambda name: -sizes[name]):
            said += under(name, self.fits[name]._cautions)
        return said

    @property
    def _dependence(self) -> list[Finding]:
        said, blocks = [], sharing.blocks(self.fits, self.shares)
        for pool in sharing.pools(self.fits):
            whom = "The lines" if len(pool) == len(self.fits) else listed(pool)
            text = f"{whom} are pooled by {self.fits[pool[0]].model.name}. "
            if pool in blocks:
                text += (
                    "They move together through its posterior, and through any systemic risk and "
                    "ranges for the tail or inflation. No other dependence between them is added."
                )
            else:
                text += "The stated dependence takes the place of the model's own."
            said.append(note("segments_pooled", text))
        if len(blocks) > 1:
            stated = " and ".join(self.shares)
            source = f"{stated} as stated" if stated else "the sizes learnt from US Schedule P"
            text = (
                f"Each year, the lines share company-wide and industry-wide shocks, with {source}."
            )
            said.append(note("lines_share_shocks", text))
        return said

    @property
    def _notes(self) -> list[Finding]:
        bases = {fit.triangle.basis for fit in self.fits.values()}
        if len(bases) == 1:
            said = [basis_note(*bases)]
        else:
            said = [note("reserve_basis", "Each line's basis is in the table.")]
        if tails := [name for name, fit in self.fits.items() if fit.reserves.has_tail]:
            lines = ", ".join(tails)
            said.append(note("tail_included", f"There is a tail in {lines}.", lines))
        else:
            said.append(NO_TAIL)
        said += self._dependence
        return [*said, *of_level(self._on_beliefs, "note"), *corrected_parts(self.fits)]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The lines' cautions, starting with the largest reserve's, and then the company's notes.

        Each fit has notes of its own.
        """
        return (*self._cautions, *self._notes)

    def summary(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """By line and in total: latest, ultimate, and the reserve's mean, sd and quantiles.

        Args:
            quantiles: The levels of the reserve's quantiles to show, each from 0 to 1.
        """
        rows = [line.summary(quantiles).iloc[-1] for line in self.lines.values()]
        table = pd.DataFrame(rows).reset_index(drop=True)
        total = self.total.values
        sums = table[["latest", "ultimate", "reserve"]].sum()
        table.loc[len(table)] = [*sums, total.std(ddof=1), *np.quantile(total, quantiles)]
        ladder = [fit.chain_ladder.sum() for fit in self.fits.values()]
        table["chain_ladder"] = [*ladder, sum(ladder)]
        if EXTREME in tuple(quantiles):
            own = [extreme_error(fit.reserves.total_draws) for fit in self.fits.values()]
            table["error_99.5"] = np.array([*own, extreme_error(total)])
        table = table.assign(**booking.by_line(list(self.lines.values())))
        table["model"] = [*(fit.model.name for fit in self.fits.values()), ""]
        table["basis"] = [*(fit.triangle.basis for fit in self.fits.values()), ""]
        return table.set_axis(pd.Index([*self.fits, "total"], name="line"))

    @property
    def parts(self) -> Mapping[Key, Fit]:
        """Each line's whole fit, by its labels in the book."""
        return {self.keys[name]: fit for name, fit in self.fits.items()}

    @property
    def sections(self) -> CompanySections:
        """What each output shows of it."""
        return CompanySections(self)

    @property
    def record(self) -> Record:
        """How it was made."""
        shared = sharing.shared(self.fits, self._common)
        said = [*self._dependence, *self._on_beliefs]
        blocks = sharing.blocks(self.fits, self.shares)
        return Record(
            seed=self.seed,
            sampler=self.sampler,
            by=self.by,
            fits=self.fits,
            shares=self.shares,
            common=self._common,
            dependence=Dependence(self._matrices, shared, said, blocks),
            arrays=self._saved_arrays,
        )

    def _saved_arrays(self) -> dict[str, xr.Dataset]:
        joint = {
            "correlation": (("matrix", "line", "other_line"), self._matrices),
            "picks": (("line", "chain", "draw"), np.ascontiguousarray(self._picks)),
        }
        return {"joint": xr.Dataset(joint)}


class CompanySections(ResultSections[CompanyFit]):
    def _headline(self) -> str:
        count = len(self.result.fits)
        lines = "one line" if count == 1 else f"{count} lines"
        return f"A company of {lines}. {range_in_words(self.result.total.values)}"

    def borrowing(self) -> dict[str, pd.DataFrame]:
        table = self.result.borrowed
        if table is None:
            return {}
        return {"Share borrowed from the other lines": table["borrowed"].unstack(sort=False)}

    def _on_borrowing(self) -> list[Passage]:
        return [Passage(title, x.map("{:.0%}".format)) for title, x in self.borrowing().items()]

    def notebook(self) -> Text:
        company = self.result
        spread, booked = map(booking.written, booking.split(company.summary()))
        passages = [Passage(self._headline(), spread), Passage(table=booked), *self._on_borrowing()]
        return Text(company.cautions, passages, company.notes)

    def terminal(self) -> Text:
        company = self.result
        summary = company.summary()
        passages = [
            Passage(f"{self._headline()} Seed {company.seed}."),
            Passage(table=summary[_PRINTED]),
            Passage(table=booking.written(booking.split(summary)[1])),
            *self._on_borrowing(),
        ]
        return Text(company.cautions, passages, company.notes)

    def facts(self) -> dict[str, object]:
        company = self.result
        table = company.summary()
        total = table.iloc[-1]
        lines = [
            {
                "line": name,
                "key": dict(zip(company.by, company.keys[name])),
                **row,
                "converged": fit.convergence.converged,
                "origins": fit.summary().iloc[:-1],
                "cautions": fit.cautions,
                "notes": fit.notes,
                "findings": fit.findings,
            }
            for (name, fit), row in zip(company.fits.items(), table.to_dict("records"))
        ]
        return {
            "cautions": company.cautions,
            "seed": company.seed,
            "by": company.by,
            "reserve": reserve_facts(total),
            "converged": company.converged,
            "divergences": sum(fit.convergence.divergences for fit in company.fits.values()),
            "latest": total["latest"],
            "chain_ladder_reserve": total["chain_ladder"],
            "total": total.drop(["model", "basis"]),
            "lines": lines,
            "correlation": company.correlation.to_dict(),
            **({} if (table := company.borrowed) is None else {"borrowed": table.reset_index()}),
            "notes": company.notes,
            "findings": company.findings,
        }

    def warnings(self) -> list[str]:
        fits = self.result.fits.items()
        return [f"{name}: {words}" for name, fit in fits for words in fit.sections.warnings()]

    def page(self) -> Outline:
        fits, said = self.result.fits, list(self.result.notes)
        for name, fit in fits.items():
            said += [*fit.notes, *(f"{name}: {words}" for words in fit.notes)]
        topics = [Topic.JOINT_TOTAL, Topic.BY_LINE, Topic.REVIEW, Topic.CAPITAL]
        topics += [Topic.ATTRIBUTION, Topic.EACH_LINE, Topic.REPRODUCE]
        subtitle, versions = f"Lines: {'; '.join(fits)}", next(iter(fits.values())).versions
        return Outline("Claims reserves of a company", subtitle, topics, said, versions)

    def workbook(self) -> Summaries:
        each = {name: fit.summary() for name, fit in self.result.fits.items()}
        return Summaries({"All lines": self.result.summary(), **each}, self.result.notes)

    def totals(self) -> Mapping[Key, Array]:
        """The same draw of each line is one future."""
        company = self.result
        return {company.keys[name]: line.total_draws for name, line in company.lines.items()}

    def added_up(self) -> CompanyFit:
        return self.shown_on(list(self.result.lines.values()))

    def shown_on(self, futures: Sequence[ReserveDistribution]) -> CompanyFit:
        pairs = zip(self.result.fits.items(), futures)
        fits = {name: fit._on(reserves) for (name, fit), reserves in pairs}
        return replace(self.result, fits=fits, _picks=_in_order(len(futures), futures[0]))

"""The compartmental model's arguments, priors and statement."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.compartmental import Compartmental as Estimate
from bayesreserve.core.errors import InputError, naming
from bayesreserve.core.types import Array
from bayesreserve.data import Book, Triangle
from bayesreserve.data.book import key_text
from bayesreserve.development.horizon import horizon
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.compartmental import commentary, data, equations
from bayesreserve.models.components.cells import cell_labels
from bayesreserve.priors import Beliefs, Prior, resolve
from bayesreserve.sampling import Blueprint, Future, Group, Statement, by_name

# Each parameter's default prior, and the usual spread of segments about it on the prior's scale.
# One with no spread is common to them all, since a segment alone says little about it.
_PLAIN = (
    (Prior("reserve_robustness", 0.0, 0.3), 0.15),
    (Prior("reporting_speed", np.log(1.2), 0.8), 0.25),
    (Prior("payment_speed", np.log(0.6), 0.8), 0.25),
    (Prior("sigma", np.log(0.1), 1.0), 0.5),
)
_FLEXIBLE = (
    (Prior("reporting_ageing", 0.0, 0.4, floor=None), None),
    (Prior("payment_ageing", 0.0, 0.4, floor=None), None),
    (Prior("origin_spread", np.log(0.15), 0.5), None),
    (Prior("robustness_spread", np.log(0.05), 0.5), None),
    (Prior("case_sigma", np.log(0.1), 1.0), 0.5),
    (Prior("offset", 0.3, 0.4, floor=None), 0.2),
)
_RATIO_LOG_SD, _RATIO_SPREAD = 1.0, 0.15
# How far a book's own spreads may lie from the usual.
_SPREAD_LOG_SD = 0.5
# With fewer, the priors would be all but the whole answer.
_FEWEST_CELLS = 4


@dataclass(frozen=True, kw_only=True, repr=False)
class Compartmental(LevelBeliefs, PatternBeliefs):
    """Exposure is reported at one rate, and paid at another. It pools origins, and segments too.

    Its own beliefs are about the typical origin; and in a book, about the typical segment.

    It also takes the arguments of `LevelBeliefs`, `PatternBeliefs` and `Model`, which are described
    there.

    Args:
        reported_loss_ratio: All the case reserves that will be set up, over the premium.
        reserve_robustness: What is paid in the end for each unit of case reserve. Above 1, the case
            reserves are too low.
        reporting_speed: The yearly rate at which exposure is reported, at an age of one year. At 2,
            half of what is unreported is reported in four months.
        payment_speed: The yearly rate at which case reserves are settled, at an age of one year.
        sigma: The scale of the noise in the payments.
        form: "flexible"; or "plain", for constant rates, like origins and normal noise, which is
            the model of least squares.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
    """

    name = "compartmental"
    source = "Morris (2016); Gesmann and Morris (2020)"
    check = checks.compartmental
    sampler: ClassVar = {
        **LevelBeliefs.sampler,
        "tune": 300,
        "target_accept": 0.95,
        "low_rank": True,
    }

    reported_loss_ratio: Beliefs = belief()
    reserve_robustness: Beliefs = belief()
    reporting_speed: Beliefs = belief()
    payment_speed: Beliefs = belief()
    sigma: Beliefs = belief()
    form: str = option("flexible", ("flexible", "plain"))
    last_age: int | None = None

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        """Those about the outcome and the link ratios are all attached to its futures."""
        return set()

    def closed_form(self, triangle: Triangle) -> Estimate:
        return classical.compartmental(triangle, last_age=self.last_age)

    def _priors(self, ratio: float, is_book: bool) -> tuple[dict[str, Prior], dict[str, Prior]]:
        """Of the parameters; and by the same names, of their spreads among the segments."""
        level = Prior("reported_loss_ratio", np.log(ratio), _RATIO_LOG_SD), None
        usual = [level, *_PLAIN, *(_FLEXIBLE if self.form == "flexible" else ())]
        stated = self.stated_arguments()
        priors = by_name(resolve(prior, stated.get(prior.name)) for prior, _ in usual)
        sizes = {equations.ULTIMATE: _RATIO_SPREAD} | {x.name: size for x, size in usual if size}
        spreads = {
            name: Prior(equations.spread_of(name), np.log(size), _SPREAD_LOG_SD)
            for name, size in sizes.items()
        }
        return priors, spreads if is_book else {}

    def book_statement(self, book: Book, triangle: Triangle) -> Statement:
        own, every = data.Amounts.of(triangle), _amounts(book)
        ratios = [each.rough_ratio for each in every if each.rough_ratio]
        if not ratios:
            raise InputError(f"{self.name} finds no claims to fit: every amount is zero.")
        if (count := sum(each.seen.sum() for each in every)) < _FEWEST_CELLS:
            raise InputError(
                f"{self.name} needs {_FEWEST_CELLS} cells to learn from, and has {count}. Pool the "
                "triangle with others, or use default."
            )
        if self.reported_loss_ratio is not None and not own.has_premium.any():
            raise InputError("reported_loss_ratio needs the premium. Give it as the exposure.")
        ratio, is_plain = float(np.median(ratios)), self.form == "plain"
        priors, spreads = self._priors(ratio, len(book) > 1)
        coords = book.coords if spreads else triangle.coords
        row, cell = data.stacked(every, ratio)
        observed = Blueprint(
            equations.plain_cells if is_plain else equations.observed_cells,
            {**coords, "cell": _cell_labels(book, every)},
            priors=priors,
            spreads=spreads,
            period=data.periods(np.array(coords["age"])),
            row=row,
            cell=cell,
        )
        ages = horizon(triangle, self.last_age).ages
        ahead: Array = np.arange(len(ages)) > triangle.latest_index[:, None]
        inputs = Group(period=data.periods(ages), row=own.rows(ratio), ahead=ahead)
        if is_plain:
            future = Future(equations.plain_future, **inputs)
        else:
            future = Future(equations.future_cells, **inputs, seen=len(coords["age"]))
        stops = commentary.stops_early(int(ages[-1]), int(coords["age"][-1]))
        residuals = partial(commentary.residuals, own, ratio)
        divided = [*spreads, "reported_loss_ratio"] if spreads else []
        return Statement(
            priors | by_name(spreads.values()),
            observed,
            future.reading(**{name: equations.of_segment(name) for name in divided}),
            notes=partial(commentary.notes, own),
            cautions=partial(commentary.cautions, own, stops) if spreads else None,
            residuals=partial(residuals, "paid"),
            reported_residuals=partial(residuals, "reported"),
            borrowed=partial(commentary.borrowed, own) if spreads else None,
        )


def _amounts(book: Book) -> list[data.Amounts]:
    """A fault in any segment stops the first one's fit, so it must say whose it is."""
    found = []
    for key, triangle in book.items():
        with naming(f"Its sibling {key_text(key)}"):
            found.append(data.Amounts.of(triangle))
    return found


def _cell_labels(book: Book, every: list[data.Amounts]) -> list[str]:
    return [
        label if len(book) == 1 else f"{key_text(key)}: {label}"
        for key, own in zip(book, every)
        for label in cell_labels(own.triangle, own.seen)
    ]

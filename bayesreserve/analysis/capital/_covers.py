"""Reinsurance covers: their terms, and the layers that those make of a set of lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesreserve.core.arguments import choice, listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.core.words import money

# A loss ratio above this was meant as a percentage or an amount.
_MOST_LOSS_RATIO = 10


class Subject(NamedTuple):
    """By line and origin: what a cover applies to, net of any quota share or recovery before it."""

    lines: Array
    origins: Array
    to_date: Array
    premium: Array


@dataclass(frozen=True, eq=False)
class Layer:
    """A share of the future payments of some parts, between `attachment` and `limit` above it.

    Attributes:
        attachment: Negative where the payments to date have passed it. None takes every payment.
    """

    parts: Array
    share: float
    attachment: float | None = None
    limit: float = np.inf

    def recovered(self, paid: Array | float) -> Array:
        """All recoveries, past ones too, once `paid` more has been paid."""
        assert self.attachment is not None
        return self.share * np.clip(paid - self.attachment, 0, self.limit)


def _limit(value: Any, name: str) -> float | None:
    return None if value is None else number(value, f"The limit of {name}", above=0)


@dataclass(frozen=True)
class Cover:
    """What every cover takes.

    Attributes:
        lines: The names of the lines that it covers together. By default, all.
        origins: The origins that it covers. By default, all.
        name: What tables call it.
    """

    kind: ClassVar[str]
    _: KW_ONLY
    lines: Any = None
    origins: Any = None
    name: str | None = None

    @property
    def title(self) -> str:
        """Its `name`, or else its kind in words."""
        return self.name or self.kind.replace("_", " ").capitalize()

    def to_spec(self) -> dict[str, Any]:
        """Its terms, as a table under [[capital.covers]]."""
        terms = {item.name: getattr(self, item.name) for item in fields(self)}
        scope = {
            k: [*map(str, listing(terms[k]))] for k in ("lines", "origins") if terms[k] is not None
        }
        return {"kind": self.kind} | {k: x for k, x in terms.items() if x is not None} | scope

    def _set(self, **values: Any) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def _share(self, value: Any) -> float:
        if (share := number(value, f"The share of {self.title}", above=0)) > 1:
            raise InputError(
                f"The share of {self.title} is at most 1, not {share:g}. Write 30% as 0.3."
            )
        return share

    def _parts(self, subject: Subject, origins: Any = None) -> Array:
        chosen = np.ones(len(subject.lines), bool)
        scope = {"line": self.lines, "origin": self.origins if origins is None else origins}
        for (what, given), labels in zip(scope.items(), (subject.lines, subject.origins)):
            if given is None:
                continue
            if not (named := [str(label) for label in listing(given)]):
                raise InputError(f"{self.title} covers no {what}. Leave out {what}s to cover all.")
            known = list(dict.fromkeys(labels[chosen]))
            if unknown := [label for label in named if label not in known]:
                raise InputError(
                    f"{self.title} names the {what} {unknown[0]}, which is not among those that "
                    f"it can cover: {', '.join(known) or 'there is just one, with no name'}."
                )
            chosen &= np.isin(labels, named)
        return np.flatnonzero(chosen)

    def _layers(self, subject: Subject) -> list[Layer]:
        raise NotImplementedError

    def _terms(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        scope = {"lines": self.lines, "origins": self.origins}
        named = [
            f"{k} {', '.join(map(str, listing(x)))}" for k, x in scope.items() if x is not None
        ]
        return "; ".join([self._terms(), *named])


@dataclass(frozen=True)
class QuotaShare(Cover):
    """The reinsurer pays `share` of every payment.

    Args:
        share: The reinsurer's share, above 0 and at most 1: 0.3 is 30%.
        lines: The names of the lines that it covers together. By default, all.
        origins: The origins that it covers. By default, all.
        name: What tables call it. By default, its kind.
    """

    kind = "quota_share"
    share: float

    def __post_init__(self) -> None:
        self._set(share=self._share(self.share))

    def _layers(self, subject: Subject) -> list[Layer]:
        return [Layer(self._parts(subject), self.share)]

    def _terms(self) -> str:
        return f"{100 * self.share:g}% of every payment"


@dataclass(frozen=True)
class StopLoss(Cover):
    """For each origin, the reinsurer pays `share` of the ultimate above `retention`, up to `limit`.

    Args:
        retention: The ultimate above which it pays, counting the amounts to date. Give one for all
            origins, or a dict by origin, which covers only those that it names.
        limit: The width of the layer, for each origin. By default it is unlimited.
        share: The reinsurer's share of the layer, above 0 and at most 1. By default, all of it.
        unit: Whether `retention` and `limit` are each a "loss_ratio", such as 0.8, or an "amount".
        lines: The names of the lines that it covers together. By default, all.
        origins: The origins that it covers. By default, all.
        name: What tables call it. By default, its kind.
    """

    kind = "stop_loss"
    retention: Any
    limit: float | None = None
    share: float = 1.0
    unit: str = "loss_ratio"

    def __post_init__(self) -> None:
        choice(self.unit, f"The unit of {self.title}", ("loss_ratio", "amount"))
        name = f"The retention of {self.title}"
        if hasattr(self.retention, "items"):
            if self.origins is not None:
                raise InputError(f"{name} names its origins, so leave out origins.")
            each = {str(key): number(x, name, least=0) for key, x in self.retention.items()}
            self._set(retention=each)
        else:
            each = {"": number(self.retention, name, least=0)}
            self._set(retention=each[""])
        self._set(limit=_limit(self.limit, self.title), share=self._share(self.share))
        largest = max([*each.values(), self.limit or 0])
        if self.unit == "loss_ratio" and largest > _MOST_LOSS_RATIO:
            raise InputError(
                f"{self.title} has a loss ratio of {largest:g}. Write 80% as 0.8, or give "
                'unit="amount".'
            )

    def _layers(self, subject: Subject) -> list[Layer]:
        by_origin, layers = isinstance(self.retention, dict), []
        covered = self._parts(subject, list(self.retention) if by_origin else None)
        for origin in dict.fromkeys(subject.origins[covered]):
            parts = covered[subject.origins[covered] == origin]
            unit = 1.0 if self.unit == "amount" else float(subject.premium[parts].sum())
            if not unit >= 0:
                raise InputError(
                    f"{self.title} is stated as a loss ratio, and origin {origin} has no premium "
                    'in a line that it covers. Add the premium, or give unit="amount".'
                )
            attachment = unit * (self.retention[origin] if by_origin else self.retention)
            limit = np.inf if self.limit is None else unit * self.limit
            layers.append(
                Layer(parts, self.share, attachment - subject.to_date[parts].sum(), limit)
            )
        return layers

    def _terms(self) -> str:
        def shown(x: float) -> str:
            return money(x) if self.unit == "amount" else f"{100 * x:g}% of premium"

        retention = "its retention" if isinstance(self.retention, dict) else shown(self.retention)
        width = "all" if self.limit is None else f"up to {shown(self.limit)}"
        return f"for each origin, {100 * self.share:g}% of {width} above {retention}"


@dataclass(frozen=True)
class AdverseDevelopmentCover(Cover):
    """The reinsurer pays `share` of the future payments above `attachment`, up to `limit` more.

    Both are amounts that are paid from the valuation date on, undiscounted.

    Args:
        attachment: The total of future payments above which it pays, in the triangle's money.
        limit: The width of the layer, before `share` is applied. By default it is unlimited.
        share: The reinsurer's share of the layer, above 0 and at most 1. By default, all of it.
        lines: The names of the lines that it covers together. By default, all.
        origins: The origins that it covers. By default, all.
        name: What tables call it. By default, its kind.
    """

    kind = "adverse_development_cover"
    attachment: float
    limit: float | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        attachment = number(self.attachment, f"The attachment of {self.title}", least=0)
        limit, share = _limit(self.limit, self.title), self._share(self.share)
        self._set(attachment=attachment, limit=limit, share=share)

    def _layers(self, subject: Subject) -> list[Layer]:
        return [Layer(self._parts(subject), self.share, self.attachment, self.limit or np.inf)]

    def _terms(self) -> str:
        width = "all" if self.limit is None else f"up to {money(self.limit)}"
        return f"{100 * self.share:g}% of {width} above future payments of {money(self.attachment)}"


@dataclass(frozen=True)
class LossPortfolioTransfer(Cover):
    """The reinsurer pays `share` of all future payments, until they reach `limit`.

    Args:
        limit: The total of future payments at which it stops, undiscounted and before `share` is
            applied. By default it is unlimited.
        share: The reinsurer's share of the layer, above 0 and at most 1. By default, all of it.
        lines: The names of the lines that it covers together. By default, all.
        origins: The origins that it covers. By default, all.
        name: What tables call it. By default, its kind.
    """

    kind = "loss_portfolio_transfer"
    limit: float | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        self._set(limit=_limit(self.limit, self.title), share=self._share(self.share))

    def _layers(self, subject: Subject) -> list[Layer]:
        return [Layer(self._parts(subject), self.share, 0.0, self.limit or np.inf)]

    def _terms(self) -> str:
        width = "all" if self.limit is None else f"the first {money(self.limit)} of"
        return f"{100 * self.share:g}% of {width} future payments"


_KINDS = {x.kind: x for x in (QuotaShare, StopLoss, AdverseDevelopmentCover, LossPortfolioTransfer)}


def _from_table(table: Mapping[str, Any]) -> Cover:
    terms = dict(table)
    cover = _KINDS[choice(terms.pop("kind", None), "A cover's kind", _KINDS)]
    taken = {item.name: item for item in fields(cover)}
    if unknown := [key for key in terms if key not in taken]:
        raise InputError(f"A {cover.kind} takes {', '.join(sorted(taken))}; not {unknown[0]}.")
    for key, item in taken.items():
        if item.default is MISSING and key not in terms:
            raise InputError(f"A {cover.kind} needs its {key}.")
    return cover(**terms)


def as_covers(given: Cover | Sequence[Cover | Mapping[str, Any]] | None) -> list[Cover]:
    """From covers, or from tables of their terms, as a spec holds them."""
    covers = []
    for item in [given] if isinstance(given, Mapping) else listing(given or ()):
        if not isinstance(item, Cover | Mapping):
            raise InputError(f"{item!r} is not a cover, such as br.capital.QuotaShare(0.3).")
        covers.append(item if isinstance(item, Cover) else _from_table(item))
    return covers

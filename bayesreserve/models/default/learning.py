"""Learning industry priors from a book, by maximising the marginal likelihood of its triangles.

Each company's effects are integrated out exactly. Its noise level and slope, which dozens of cells
pin down, are maximised with the rest. Outlying cells lose weight as they do in a fit.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.lines import line_key
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.equations import (
    KINDS,
    PARTS,
    Equation,
    equation_names,
    has_case_reserves,
    scaled_equation,
)
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.one_offs import trust_for
from bayesreserve.models.default.regression import Coefficients

_LEAST_TRIANGLES, _LEAST_IN_A_LINE = 10, 5
# Prior sds of a line's shifts: of the mean's three constants, as a share of the ultimate; of its
# other terms; and of the log noise level and its slope.
_LINE_SHIFT, _LINE_TERM, _LINE_NOISE = 0.0225, 0.05, (0.5, 0.3)
# That of every other coefficient about its start, which keeps a small book's values sane.
_WEAK = 2.0
# The weight of the penalty that holds the companies' average noise level and slope at zero.
_CENTRING = 50.0
# The iterations between one weighing of the outlying cells and the next: pooled, and then by line.
_POOLED_ROUNDS, _LINE_ROUNDS = (20, 15, 15, 25), (15, 30)


def _equation(name: str, triangle: Triangle) -> Equation | None:
    kind = KINDS[name]
    if not kind.paired and getattr(triangle, kind.amounts) is not None:
        triangle = triangle.only(kind.amounts)
    if name not in equation_names(triangle) or triangle.shape[1] < 2:
        return None
    if kind.paired and not has_case_reserves(triangle):
        return None
    # In use, the scale comes from a triangle. A square's must not know the outcome either.
    later = int(-triangle.calendar[-1, 0])
    known = triangle.drop_diagonals(later) if later > 0 else triangle
    equation = scaled_equation(name, triangle, known if len(known.origins) > 1 else None)
    return equation if equation.seen.any() else None


def _stacked(arrays: list[Array]) -> Array:
    """With zeros to make up the shapes."""
    shape = np.max([array.shape for array in arrays], axis=0)
    return np.stack([np.pad(x, [(0, gap) for gap in shape - x.shape]) for x in arrays])


class _Panel:
    """One equation on every triangle. Arrays run over triangle, cell and then effect or term."""

    def __init__(self, equations: list[Equation]) -> None:
        def cells(view: Any) -> Array:
            return _stacked([view(x)[x.seen] for x in equations])

        def by_link(values: Any) -> Array:
            return _stacked([values(x)[np.nonzero(x.seen)[1]] for x in equations])

        def effects(values: Any) -> Array:
            return _stacked([values(x)[x.part != "departure"] for x in equations])

        self.kind = equations[0].kind
        self.seen, self.response = cells(lambda x: x.seen * 1.0), cells(lambda x: x.observed)
        self.mean = cells(lambda x: np.einsum("dol,ldc->olc", x.past.mean, x.by_age[0]))
        self.noise = cells(lambda x: np.einsum("dol,ldc->olc", x.past.noise, x.by_age[1]))
        self.basis = cells(lambda x: x.rows(x.basis)[..., x.part != "departure"])
        self.sizes, self.log_age = by_link(lambda x: x.size_terms), by_link(lambda x: x.log_age)
        self.root_years = np.sqrt(by_link(lambda x: x.years))
        self.parts = effects(lambda x: (x.part[:, None] == np.array(PARTS)) * 1.0)
        self.trust = self.seen
        self.noisy = np.isin(PARTS, "calendar") * 1.0
        self.driven = np.array([x in equations[0].part[equations[0].driver == 1] for x in PARTS])
        keys = [line_key(x.triangle.line) for x in equations]
        counts = Counter(key for key in keys if key)
        self.names = sorted(key for key, count in counts.items() if count >= _LEAST_IN_A_LINE)
        self.lines = np.array([[key == name for name in self.names] for key in keys], float)

    def start(self) -> list[Array]:
        """The mean, noise and size coefficients, each company's noise, and each line's shifts."""
        rows = self.mean.reshape(-1, self.mean.shape[2])
        mean = np.linalg.lstsq(rows, self.response.ravel(), rcond=1e-3)[0]
        noise = np.array([np.log(0.03 / self.kind.linear_range), -0.5, 0.5])[: self.noise.shape[2]]
        sizes = np.array([np.full(len(PARTS), np.log(0.1)), self.driven - 1.0, self.noisy])
        lines = np.zeros((len(self.names), len(mean) + 2))
        return [mean, noise, sizes, np.zeros((len(self.seen), 2)), lines]

    def log_density(self, values: list[Array], weigh: bool = False) -> tuple[float, list[Array]]:
        """The log marginal likelihood with the companies' and lines' priors, and its gradient.

        With `weigh`, each cell's trust is then set by its distance from what the others predict.
        """
        mean, noise, sizes, own, lines = values
        level, shifts = own[:, :1], self.lines @ lines
        varying = np.exp(2 * (self.noise @ noise + level + own[:, 1:] * self.log_age))
        floor = self.kind.floor**2 * np.exp(level)
        variance = varying + floor
        weight = self.trust / variance
        size = np.exp(self.sizes @ sizes[:2] + level[..., None] * sizes[2])
        rows = self.basis * (size @ self.parts.mT)
        yearly = (self.mean @ (mean + shifts[:, :-2])[..., None])[..., 0]
        step = self.root_years * np.sinh(yearly)
        gap = self.response - np.arcsinh(step)

        weighted = rows * weight[..., None]
        precision = weighted.mT @ rows + np.eye(rows.shape[2])
        covariance = np.linalg.inv(precision)
        effects = covariance @ (weighted.mT @ gap[..., None])
        residual = gap - (rows @ effects)[..., 0]
        height = (gap * residual * weight + self.seen * np.log(variance)).sum()
        height += 2 * np.log(np.linalg.cholesky(precision).diagonal(axis1=1, axis2=2)).sum()

        # Fisher's identity: each slope is the posterior mean of the complete-data slope.
        leverage = ((rows @ covariance) * rows) @ self.parts
        fitted = leverage.sum(axis=2)
        by_variance = ((residual**2 + fitted) * weight - self.seen) / variance
        by_size = residual[..., None] * (rows @ (effects * self.parts)) - leverage
        by_size *= weight[..., None]
        by_mean = residual * weight * self.root_years * np.cosh(yearly) / np.hypot(1, step)
        by_terms, by_noise = (by_mean[:, None] @ self.mean)[:, 0], by_variance * varying
        by_part = by_size.sum(axis=1)
        by_level = (by_noise + by_variance * floor / 2).sum(axis=1) + by_part @ sizes[2]
        if weigh:
            others = 1 - fitted * weight
            distance = np.abs(residual / others) / np.sqrt(fitted / others + variance)
            self.trust = self.seen * trust_for(distance)

        spread = by_hand.SIZE_SPREAD
        apart = (own - shifts[:, -2:]) / spread
        line_spread = np.append(np.full(len(mean), _LINE_TERM), _LINE_NOISE)
        line_spread[:3] = _LINE_SHIFT / self.kind.linear_range
        # The companies' levels average zero, or the floor would be learnt by the back door.
        average = _CENTRING * own.mean(axis=0)
        height += (apart**2).sum() + ((lines / line_spread) ** 2).sum() + (average * own).sum()
        by_own = np.column_stack([by_level, (by_noise * self.log_age).sum(axis=1)]) - average
        by_line = self.lines.T @ np.column_stack([by_terms, apart / spread])
        return -height / 2, [
            by_terms.sum(axis=0),
            np.einsum("ci,cij->j", by_noise, self.noise),
            np.vstack([(self.sizes.mT @ by_size).sum(axis=0), (by_part * level).sum(axis=0)]),
            by_own - apart / spread,
            by_line - lines / line_spread**2,
        ]

    def _climbed(self, first: list[Array], rounds: tuple[int, ...], by_line: bool) -> list[Array]:
        from scipy.optimize import minimize

        start = self.start()
        # The search runs in units of rough standard errors, so that every direction is alike.
        weight = 1 / (np.exp(2 * self.noise @ start[1]) + self.kind.floor**2)
        information = np.einsum("ci,cij,cik->jk", weight / 4, self.mean, self.mean)
        root = np.linalg.inv(np.linalg.cholesky(information + np.eye(len(information)))).T
        cells, count = self.seen.sum(), len(self.seen)
        units = [1.0, 2 / cells**0.5, count**-0.5, (count / cells) ** 0.5]
        units.append(by_line * np.append(np.full(len(root), 0.02), [0.2, 0.1]))
        ends = np.cumsum([x.size for x in start])[:-1]

        def unpacked(x: Array) -> list[Array]:
            steps = [
                part.reshape(s.shape) * u for part, s, u in zip(np.split(x, ends), start, units)
            ]
            steps[0] = root @ steps[0]
            return [value + step for value, step in zip(first, steps)]

        def loss(x: Array) -> tuple[float, Array]:
            values = unpacked(x)
            height, slopes = self.log_density(values)
            for k in range(3):
                height -= ((values[k] - start[k]) ** 2).sum() / (2 * _WEAK**2)
                slopes[k] = slopes[k] - (values[k] - start[k]) / _WEAK**2
            slopes[0] = root.T @ slopes[0]
            return -height, -np.concatenate([(g * u).ravel() for g, u in zip(slopes, units)])

        x = np.zeros(sum(x.size for x in start))
        for iterations in rounds:
            options = {"maxiter": iterations, "maxcor": 30, "ftol": 3e-7}
            x = minimize(loss, x, jac=True, method="L-BFGS-B", options=options).x
            self.log_density(unpacked(x), weigh=True)
        return unpacked(x)

    def learn(self) -> dict[str, Any]:
        """The pooled values know nothing of lines, so their sizes cover the gaps between them."""

        def written(values: list[Array], shift: Array) -> dict[str, Any]:
            own = values[0] + shift[:-2], values[1], values[2], shift[-2:]
            return {name: x.round(4).tolist() for name, x in zip(Coefficients._fields, own)}

        pooled = self._climbed(self.start(), _POOLED_ROUNDS, by_line=False)
        values = self._climbed(pooled, _LINE_ROUNDS, by_line=True) if self.names else pooled
        lines = {name: written(values, shift) for name, shift in zip(self.names, values[4])}
        return {"pooled": written(pooled, np.zeros(len(pooled[0]) + 2)), "lines": lines}


def learn_priors(book: Mapping[Any, Triangle], source: str | None = None) -> IndustryPriors:
    """Priors for the default model, from triangles or full squares of business like yours.

    A line of business with at least five triangles gets priors of its own.

    Args:
        book: A `Book` or a dict of triangles, with at least ten that hold the same kind of amounts.
        source: What the book is, for the notes of each fit. By default they give its number of
            triangles.
    """
    if not isinstance(book, Mapping):
        raise InputError(f"learn_priors takes a Book, not a {type(book).__name__}.")
    learnt = {}
    for name in KINDS:
        equations = [x for triangle in book.values() if (x := _equation(name, triangle))]
        if len(equations) >= _LEAST_TRIANGLES:
            learnt[name] = _Panel(equations).learn()
    if not learnt:
        raise InputError(
            f"learn_priors needs at least {_LEAST_TRIANGLES} triangles of one kind with some "
            f"development, and the book has {len(book)} in all."
        )
    return IndustryPriors(source or f"a book of {len(book):,} triangles", learnt)

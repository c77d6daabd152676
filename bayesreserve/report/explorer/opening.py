"""What the explorer starts from: a triangle, or a fit with all that made it."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.data import Book, Claims, Triangle
from bayesreserve.results import Fit, Result, Selection
from bayesreserve.sampling.nuts import fresh_seed
from bayesreserve.storage import Spec, inline

_TUNING = ("tune", "target_accept")


@dataclass(frozen=True)
class Opening:
    """The seed and the sampler hold for every fit that the explorer makes.

    Attributes:
        fit: The fit that was passed in, if one was.
    """

    triangle: Triangle
    model: models.Model
    seed: int
    sampler: Mapping[str, float]
    fit: Fit | None = None


def opening(given: object) -> Opening:
    if isinstance(given, Triangle):
        return Opening(_as_a_spec_reads_it(given), models.get(), fresh_seed(), {})
    # A selection is registered as a `Fit`.
    if not isinstance(given, Fit) or isinstance(given, Selection):
        raise InputError(f"explore takes one triangle, or one model's fit. {_cure(given)}")
    model = given.model
    assert isinstance(model, models.Model)
    triangle = _as_a_spec_reads_it(given.triangle)
    return Opening(triangle, model, given.settings.seed, _sampler(given, model), given)


def _as_a_spec_reads_it(triangle: Triangle) -> Triangle:
    """So that the screen and the spec start from the very same arrays."""
    read = Spec(models.get(), inline.as_data(triangle)).read()
    assert isinstance(read, Triangle)
    return read


def _sampler(fit: Fit, model: models.Model) -> dict[str, float]:
    """Tuning that was the model's own stays so, or a hard fit would not be tried again."""
    sampler = dict(fit.record.sampler or {})
    is_usual = all(sampler[name] == model.sampler[name] for name in _TUNING)
    was_tried_again = any(note.code == "sampled_again" for note in fit.samples.notes)
    if was_tried_again or (is_usual and fit.convergence.converged):
        return {name: value for name, value in sampler.items() if name not in _TUNING}
    return sampler


def _cure(given: object) -> str:
    if isinstance(given, Selection):
        return (
            "A selection blends several, so pass one of them, as in "
            f"explore(selection.fits[{next(iter(given.fits), 'mack')!r}]), or selection.triangle."
        )
    if isinstance(given, Result) and given.parts:
        key = next(iter(given.parts))
        return f"This result has several, so pass one, as in explore(result.parts[{key!r}])."
    if isinstance(given, Result):
        return "This result kept no fits, so pass one triangle of its book."
    if isinstance(given, Book) and given:
        return f"A book has several, so pass one, as in explore(book[{next(iter(given))!r}])."
    if isinstance(given, Claims):
        return "For a listing of claims, pass claims.triangle() or a fit of it."
    return f"It was given a {type(given).__name__}. Make a triangle with read_triangle."

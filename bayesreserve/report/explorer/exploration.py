"""The explorer's state: the choices, their history, and whether the last fit is of them."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from bayesreserve.core.errors import InputError
from bayesreserve.report.explorer.background import LatestOnly
from bayesreserve.report.explorer.choices import Choices
from bayesreserve.report.explorer.opening import Opening
from bayesreserve.report.explorer.outcome import Baseline, Outcome, fitted, whole

CURRENT, FITTING, FAILED = "current", "fitting", "failed"
# Where a message can be shown, beside the controls' own keys.
MODEL, RATIOS = "model", "ratios"
# On Windows, a wait with no limit cannot be interrupted.
_WAKE_SECONDS = 0.2


@dataclass(frozen=True)
class _Step:
    """What undo goes back to. `place` is the control that was changed to reach it."""

    choices: Choices
    place: str
    pinned: Baseline | None = None


class Exploration:
    """Changes come from the notebook's thread, and outcomes from those of the fits.

    Attributes:
        lock: Whoever reads or changes the state holds this.
        outcome: The last fit to be shown. It is of the present choices only if `state` says so.
        errors: By place, why the present choices cannot be fitted.
    """

    def __init__(self, start: Opening, on_outcome: Callable[[], None]) -> None:
        self.lock = threading.Condition()
        self.state = FITTING
        self.outcome: Outcome | None = None
        self.errors: dict[str, str] = {}
        self._on_outcome = on_outcome
        self._steps = [_Step(Choices.at(start), MODEL)]
        self._first: Outcome | None = None
        self._blamed: dict[str, str] = {}
        self._cause: BaseException | None = None
        self._fits = LatestOnly()

    @property
    def choices(self) -> Choices:
        return self._steps[-1].choices

    @property
    def baseline(self) -> Baseline | None:
        """The fit that was pinned, or else the first."""
        return self._steps[-1].pinned or (self._first.baseline if self._first else None)

    @property
    def can_undo(self) -> bool:
        return len(self._steps) > 1

    @property
    def can_pin(self) -> bool:
        if self.state != CURRENT or self.outcome is None:
            return False
        return self.outcome.baseline is not self.baseline

    def change(self, choices: Choices, place: str) -> None:
        if not choices.same_as(self.choices):
            self._steps.append(replace(self._steps[-1], choices=choices, place=place))
            self.refresh()

    def undo(self) -> None:
        if self.can_undo:
            self._steps.pop()
            self.refresh()

    def pin(self) -> None:
        if self.can_pin and self.outcome is not None:
            self._steps.append(replace(self._steps[-1], pinned=self.outcome.baseline))

    def wait(self) -> None:
        """Until the present choices have been fitted, or have failed."""
        with self.lock:
            while self.state == FITTING:
                self.lock.wait(_WAKE_SECONDS)

    def current(self) -> Outcome:
        """The outcome of the present choices, and never that of earlier ones."""
        with self.lock:
            self.wait()
            if self.state == FAILED or self.outcome is None:
                raise InputError(
                    "The explorer has no fit of what is on screen. "
                    f"{' '.join(self.errors.values())} Mend that there, or undo it."
                ) from self._cause
            return self.outcome

    def refresh(self) -> None:
        """Bring the state into line with the present choices, and start a fit if they need one."""
        choices = self.choices
        self._fits.drop_waiting()
        self.errors, self._cause = choices.bad_values(), None
        known = [x for x in (self._first, self.outcome) if x and x.choices.same_as(choices)]
        if self.errors:
            self.state = FAILED
        elif known:
            self.state, self.outcome = CURRENT, known[0]
        else:
            self.state = FITTING
            self._fits.run(partial(self._fit, choices))
        self.lock.notify_all()

    def _fit(self, choices: Choices) -> None:
        result: Outcome | BaseException
        try:
            result = fitted(choices)
        # A user's model may raise anything, and a panic in nutpie is not even an `Exception`.
        except BaseException as error:
            result = error
        with self.lock:
            if self.state != FITTING or not choices.same_as(self.choices):
                return
            self.lock.notify_all()
            if isinstance(result, Outcome):
                self._accept(result)
            else:
                self._fail(result)
        if isinstance(result, Outcome):
            self._complete(result, whole(result))

    def _complete(self, shown: Outcome, completed: Outcome) -> None:
        with self.lock:
            if self._first is shown:
                self._first = completed
            if self.outcome is shown:
                self.outcome = completed
                self._on_outcome()
            self.lock.notify_all()

    def _accept(self, outcome: Outcome) -> None:
        before = self.outcome, self._first
        self.state, self.outcome, self._first = CURRENT, outcome, self._first or outcome
        self._blamed.clear()
        try:
            self._on_outcome()
        except Exception as error:  # A fit that cannot be shown is not the one on screen.
            self.outcome, self._first = before
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        message = str(error)
        if not isinstance(error, InputError):
            message = f"The fit failed with {type(error).__name__}: {error}"
        # A refusal that outlasts a later change stays beside the control that first drew it.
        place = self._blamed.setdefault(message, self._place_of(message))
        self.state, self.errors, self._cause = FAILED, {place: message}, error
        self._on_outcome()

    def _place_of(self, message: str) -> str:
        """The control that was last changed, unless the message names only some other."""
        changed = self._steps[-1].place
        words = set(re.findall(r"\w+", message))
        named = [key for key, (control, _) in self.choices.in_use.items() if control.name in words]
        return named[0] if named and changed not in (*named, RATIOS) else changed

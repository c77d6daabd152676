"""The explorer as a Jupyter widget: messages come in from the browser, and its state goes out."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Required, TypedDict

import anywidget
import traitlets
from IPython.display import DisplayHandle, display

from bayesreserve.core.errors import InputError
from bayesreserve.core.progress import progress_bar
from bayesreserve.data import Triangle
from bayesreserve.models import Model
from bayesreserve.report.explorer import figures, ratios, screen
from bayesreserve.report.explorer.choices import models_on_offer
from bayesreserve.report.explorer.code import code_of, spec_of
from bayesreserve.report.explorer.controls import Control, controls_of
from bayesreserve.report.explorer.entries import Entry, Row
from bayesreserve.report.explorer.exploration import (
    CURRENT,
    FAILED,
    FITTING,
    MODEL,
    RATIOS,
    Exploration,
)
from bayesreserve.report.explorer.opening import Opening
from bayesreserve.report.explorer.outcome import Baseline, Outcome
from bayesreserve.results import Fit
from bayesreserve.storage import Spec

_BROWSER = Path(__file__).with_name("browser")
# anywidget takes one module, so these are joined end to end. Each may use those before it.
_SCRIPTS = ("elements.js", "heat_map.js", "sliders.js", "beliefs.js", "explorer.js")
# Where a message about copying is shown.
_CODE = "code"
# The static view is redrawn after a pause, so that it does not compete with the live one.
_STATIC_PAUSE_SECONDS = 0.25
_STATIC_WARNINGS = {
    CURRENT: "",
    FITTING: "The explorer's latest change was still being fitted, and is not shown here.",
    FAILED: "The explorer's latest change could not be fitted, and is not shown here.",
}


def _read(*names: str) -> str:
    return "\n".join((_BROWSER / name).read_text(encoding="utf-8") for name in names)


class _TypedEntry(TypedDict):
    form: str
    rows: list[dict[str, str]]
    weight: str


class Message(TypedDict, total=False):
    """What the browser sends. Its figures stay marked as stale until the `ticket` comes back."""

    action: Required[str]
    ticket: str
    model: str
    key: str
    entry: _TypedEntry
    row: int
    column: int
    amounts: str
    reason: str
    rule: str


class Explorer(anywidget.AnyWidget):
    """What `explore` gives. Use its `fit`, `spec` and `code`; all else serves the browser."""

    _esm = _read(*_SCRIPTS)
    _css = _read("figures.css", "controls.css")

    # Each is sent only when it changes.
    _outline = traitlets.Dict().tag(sync=True)
    _controls: traitlets.List[screen.Data] = traitlets.List().tag(sync=True)
    _exclusions = traitlets.Dict().tag(sync=True)
    _panels = traitlets.Dict().tag(sync=True)
    _priors = traitlets.Dict().tag(sync=True)
    _status = traitlets.Dict().tag(sync=True)

    def __init__(self, start: Opening) -> None:
        super().__init__()
        self._exploration = Exploration(start, self._show)
        self._models = models_on_offer(start)
        self._mark = f"br-saved-{self.model_id}"
        self._ticket = ""
        self._refusals: dict[str, str] = {}
        self._static_views: list[DisplayHandle] = []
        # By model: its controls, the browser's copy of them, and whether a fit has settled them.
        self._offered: dict[type[Model], dict[str, Control]] = {}
        self._described: dict[type[Model], list[screen.Data]] = {}
        self._guided: set[type[Model]] = set()
        self._drawn: tuple[Baseline, Baseline] | None = None
        self._drawn_priors: Outcome | None = None
        self._static_timer: threading.Timer | None = None
        self._drawn_triangle: Triangle | None = None
        self._static_body: str | None = None
        self._outline = {
            "name": start.triangle.name or "",
            "models": list(self._models),
            "heatMaps": screen.heat_maps(start.triangle),
            "hasPartYear": bool(start.triangle.part_months),
            "mark": self._mark,
        }
        self.on_msg(self._on_message)
        with self._exploration.lock:
            self._exploration.refresh()
            self._show()
        # So that a notebook which is run from end to end is saved with figures.
        with progress_bar("Fitting"):
            self._exploration.wait()

    @property
    def fit(self) -> Fit:
        """The fit of what is on screen."""
        return self._exploration.current().fit

    @property
    def spec(self) -> Spec:
        """The analysis on screen, with its data. Its `fit()` gives the same draws."""
        return spec_of(self._exploration.current())

    @property
    def code(self) -> str:
        """What "Copy as code" copies: Python that gives the same draws, as `explored_fit`."""
        return code_of(self._exploration.current())

    # From the browser.

    def _on_message(self, _widget: object, message: Message, _buffers: Sequence[bytes]) -> None:
        with self._exploration.lock:
            self._refusals = {}
            try:
                self._act(message)
            except InputError as error:
                self._refusals = {_CODE if message["action"] == _CODE else RATIOS: str(error)}
            finally:
                self._ticket = message.get("ticket", "")
                self._show()

    def _act(self, message: Message) -> None:
        exploration = self._exploration
        choices, action = exploration.choices, message["action"]
        if action == "undo":
            exploration.undo()
        elif action == "pin":
            exploration.pin()
        elif action == _CODE:
            if exploration.state != CURRENT:
                raise InputError("There is no code until the latest change has been fitted.")
            self.send({"code": self.code, "ticket": message.get("ticket", "")})
        elif action == "model":
            exploration.change(replace(choices, kind=self._models[message["model"]]), MODEL)
        elif action == "state":
            self._state(message["key"], message["entry"])
        else:
            triangle = _with_exclusion(choices.triangle, message)
            exploration.change(replace(choices, triangle=triangle), RATIOS)

    def _state(self, key: str, typed: _TypedEntry) -> None:
        # The control may be that of the model before, if the two changes crossed.
        kind = self._exploration.choices.kind
        offered = [self._offered[kind], *self._offered.values()]
        control = next(controls[key] for controls in offered if key in controls)
        entry = Entry(typed["form"], tuple(Row(**row) for row in typed["rows"]), typed["weight"])
        self._exploration.change(self._exploration.choices.stating(control, entry), key)

    # To the browser. The exploration's lock is held throughout.

    def _show(self) -> None:
        """One message carries the figures and their status, so that the two always agree."""
        exploration = self._exploration
        choices = exploration.choices
        with self.hold_sync():
            self._show_controls()
            self._show_figures()
            self._show_priors()
            if choices.triangle is not self._drawn_triangle:
                self._exclusions = screen.exclusions(choices.triangle)
                self._drawn_triangle = choices.triangle
            self._status = {
                "ticket": self._ticket,
                "state": exploration.state,
                "errors": exploration.errors,
                "refusals": self._refusals,
                "model": choices.kind.name,
                "entries": screen.entries(choices),
                "setAside": choices.set_aside(),
                "priorsAreDue": self._drawn_priors is not exploration.outcome,
                "canUndo": exploration.can_undo,
                "canPin": exploration.can_pin,
            }
        self._redraw_static_soon()

    def _show_controls(self) -> None:
        """A model's first fit settles its controls, so that a slider's scale then stays put."""
        choices, outcome = self._exploration.choices, self._exploration.outcome
        kind = choices.kind
        is_own = outcome is not None and outcome.is_whole and outcome.choices.kind is kind
        if kind not in self._offered or (is_own and kind not in self._guided):
            dims = {}
            if outcome is not None and is_own:
                dims = {name: prior.dim for name, prior in outcome.fit.priors.items()}
                self._guided.add(kind)
            controls = controls_of(kind, choices.triangle, dims)
            self._offered[kind] = {
                key: control
                for key, control in controls.items()
                if control.forms or key in choices.given
            }
            self._described[kind] = [
                screen.control(control, choices, outcome)
                for control in self._offered[kind].values()
            ]
        self._controls = self._described[kind]

    def _show_figures(self) -> None:
        outcome, baseline = self._exploration.outcome, self._exploration.baseline
        if outcome is None or baseline is None or (outcome.baseline, baseline) == self._drawn:
            return
        self._panels = figures.panels(outcome, baseline)
        self._drawn, self._static_body = (outcome.baseline, baseline), None

    def _show_priors(self) -> None:
        outcome = self._exploration.outcome
        if outcome is not None and outcome.is_whole and outcome is not self._drawn_priors:
            self._priors = figures.priors(outcome, self._offered[outcome.choices.kind].values())
            self._drawn_priors = outcome

    # For a notebook that is saved.

    def _redraw_static_soon(self) -> None:
        if self._static_timer is not None:
            self._static_timer.cancel()
        if self._static_views:
            self._static_timer = threading.Timer(_STATIC_PAUSE_SECONDS, self._redraw_static)
            self._static_timer.start()

    def _redraw_static(self) -> None:
        with self._exploration.lock:
            for view in self._static_views:
                view.update(self._static(), raw=True)

    def _static(self) -> dict[str, str]:
        exploration = self._exploration
        if self._static_body is None:
            style = _read("figures.css")
            self._static_body = figures.static(exploration.outcome, self._panels, style)
        warning = " ".join([_STATIC_WARNINGS[exploration.state], *exploration.errors.values()])
        return {
            "text/html": figures.saved(self._static_body, self._mark, warning.strip()),
            "text/plain": repr(self),
        }

    def _repr_mimebundle_(self, **options: object) -> tuple[dict[str, object], dict[str, object]]:
        """The live view, and words for a reader that cannot show one."""
        bundle = super()._repr_mimebundle_()
        assert bundle is not None
        data, metadata = bundle
        return data | {"text/plain": "The explorer needs a running notebook."}, metadata

    def _ipython_display_(self) -> None:
        """As two outputs, since JupyterLab shows nothing else of one whose widget has gone."""
        data, metadata = self._repr_mimebundle_()
        display(data, metadata=metadata, raw=True)
        with self._exploration.lock:
            view = display(self._static(), raw=True, display_id=True)
            if view is not None:
                self._static_views.append(view)

    def __repr__(self) -> str:
        if "_exploration" not in vars(self):
            return super().__repr__()
        state, outcome = self._exploration.state, self._exploration.outcome
        if state != CURRENT or outcome is None:
            return f"<Explorer. {_STATIC_WARNINGS[state]}>"
        return f"<Explorer of {outcome.fit.model.name}: {outcome.fit.reserves!r}>"


def _with_exclusion(triangle: Triangle, message: Message) -> Triangle:
    if message["action"] == "lift":
        return ratios.without_rule(triangle, message["rule"])
    row, column = message["row"], message["column"]
    if message["action"] == "reason":
        return ratios.with_reason(triangle, row, column, message["reason"])
    return ratios.toggled(triangle, row, column, message["amounts"])

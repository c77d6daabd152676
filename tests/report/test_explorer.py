"""The explorer without a browser: each test sends the messages that a browser would."""

import subprocess
import sys
import threading
from dataclasses import dataclass
from html import escape, unescape

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.report.explorer import ratios
from bayesreserve.storage import inline

RAA = br.datasets.raa()
MOTOR = br.datasets.schedule_p()
QUICK = {"seed": 3, "draws": 100, "chains": 2, "tune": 120, "target_accept": 0.85}
HOSTILE = "<img src=x onerror=alert(1)> $5m \"'\\ # $3m 火"
TAIL, LOSS_RATIO = "AnyModel.tail", "LevelBeliefs.loss_ratio"
PATIENCE_SECONDS = 120

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")


def explorer_of(triangle=RAA, model="mack", **arguments):
    return br.explore(br.fit(triangle, model, **QUICK, **arguments))


def send(explorer, action, **more):
    explorer._handle_custom_msg({"action": action, **more}, [])


def state(explorer, key, form, *rows, weight=""):
    rows = [dict(zip(("at", "low", "high"), row)) for row in rows]
    send(explorer, "state", key=key, entry={"form": form, "rows": rows, "weight": weight})


def click(explorer, row, column, amounts="reported"):
    send(explorer, "toggle", row=row, column=column, amounts=amounts)


def status(explorer):
    """Once all has been drawn."""

    def is_drawn():
        shown = explorer._status
        return shown["state"] == "failed" or (
            shown["state"] == "current" and not shown["priorsAreDue"]
        )

    with explorer._exploration.lock:
        assert explorer._exploration.lock.wait_for(is_drawn, PATIENCE_SECONDS)
        return explorer._status


def assert_same(first, second):
    assert first.model == second.model
    assert first.triangle == second.triangle
    assert first.triangle.reasons == second.triangle.reasons
    np.testing.assert_array_equal(first.reserves.increments, second.reserves.increments)


def assert_reproduced(explorer, folder):
    names = {}
    exec(explorer.code, names)
    br.save_spec(explorer.spec, folder / "explored.toml")
    saved = br.load_spec(folder / "explored.toml")
    for again in (names["explored_fit"], explorer.spec.fit(), saved.fit()):
        assert_same(again, explorer.fit)
        assert again.cautions == explorer.fit.cautions


def test_clicks_and_controls_give_the_fit_that_would_be_written_by_hand(tmp_path):
    explorer = explorer_of(MOTOR)
    click(explorer, 2, 1, "paid")
    send(explorer, "reason", row=2, column=1, reason="one large claim")
    state(explorer, LOSS_RATIO, "range", ("1997", "65%", "80.5"), ("1996", "70%", "70%"))
    state(explorer, TAIL, "fixed", ("", "1.02", "1.02"))
    state(explorer, "AnyModel.future_inflation", "fixed", ("1998", "7%", ""), ("1999", "3", ""))
    by_hand = br.fit(
        MOTOR.exclude((1990, 24), reason="one large claim"),
        "mack",
        loss_ratio={1997: br.between(0.65, 0.805), 1996: 0.7},
        tail=1.02,
        future_inflation={1998: 0.07, 1999: 0.03},
        **QUICK,
    )
    assert_same(explorer.fit, by_hand)
    assert f"<td>{by_hand.reserves.total_draws.mean():,.0f}</td>" in explorer._panels["totals"]
    assert status(explorer)["errors"] == {}
    assert "65% to 80.5%" in explorer._priors[LOSS_RATIO]
    assert "no prior stated" in explorer._priors["PatternBeliefs.factors"]
    assert_reproduced(explorer, tmp_path)


@pytest.mark.thorough
def test_a_triangle_starts_with_the_default_model(tmp_path):
    explorer = br.explore(MOTOR)
    assert_same(explorer.fit, br.fit(MOTOR, seed=explorer.spec.seed))
    state(explorer, "Default.noise", "range", ("", "0.5", "1.5"))
    state(explorer, "AnyModel.systemic", "off")
    assert explorer.fit.model == br.models.Default(noise=br.between(0.5, 1.5), systemic="off")
    assert_reproduced(explorer, tmp_path)


@dataclass(frozen=True, kw_only=True)
class LevelPayments(br.models.Model):
    """A user's model in plain PyMC."""

    scatter: float = 1000.0

    def build(self, triangle):
        with pm.Model() as model:
            mean = pm.Normal("mean", 0, 1e5)
            pm.Normal("paid", mean, self.scatter, observed=triangle.increments[triangle.usable])
        return model

    def simulate(self, triangle, posterior, rng):
        cells = (len(posterior["mean"]), triangle.future.sum())
        return rng.normal(posterior["mean"][:, None], self.scatter, cells)


@pytest.mark.thorough
def test_a_model_of_ones_own_keeps_its_options(tmp_path):
    explorer = explorer_of(model=LevelPayments(scatter=2000.0))
    click(explorer, 1, 1)
    assert_same(explorer.fit, LevelPayments(scatter=2000.0).fit(RAA.exclude((1982, 24)), **QUICK))
    assert_reproduced(explorer, tmp_path)


def test_a_triangle_that_cannot_be_fitted_opens_with_the_reason():
    explorer = br.explore(br.Triangle(paid=[[100.0], [120.0]]))
    assert list(status(explorer)["errors"]) == ["model"]
    with pytest.raises(br.InputError, match="age"):
        _ = explorer.fit


def test_a_plan_and_a_benchmark_have_controls(tmp_path):
    explorer = explorer_of(MOTOR)
    state(explorer, LOSS_RATIO, "plan", ("", "75%", ""), weight="10%")
    state(explorer, "PatternBeliefs.benchmark", "benchmark", ("12", "1.9", ""), weight="30%")
    assert explorer.fit.model == br.models.Mack(
        loss_ratio=br.plan(0.75, error=0.1), benchmark=br.benchmark({12: 1.9}, credibility=0.3)
    )
    assert_reproduced(explorer, tmp_path)


def test_a_fit_keeps_all_that_it_had_even_where_no_control_can_show_it(tmp_path):
    triangle = MOTOR.exclude("diagonal=1993 # strike", drop_high=1).replace(cautions=["Restated."])
    beliefs = {
        "loss_ratio": {1997: br.around(0.7, 0.1), 1996: br.between(0.6, 0.9, 0.5)},
        "correlation": 0.5,
        "benchmark": br.benchmark({12: 1.9, 24: 1.3}, credibility={12: 0.3, 24: 0.6}),
        "past_inflation": stats.norm(0.03, 0.005),
        "future_inflation": [0.08, br.between(0.02, 0.04)],
        "weighting": "simple",
    }
    given = br.fit(triangle, "mack", **beliefs, **QUICK)
    explorer = br.explore(given)
    assert explorer.fit is given
    state(explorer, TAIL, "fixed", ("", "1.02", ""))
    assert_same(explorer.fit, br.fit(triangle, "mack", **beliefs, tail=1.02, **QUICK))
    assert explorer.fit.settings == given.settings
    assert_reproduced(explorer, tmp_path)


def test_a_fit_that_its_settings_do_not_give_again_is_refitted_and_says_so():
    fit = br.fit(RAA, "mack", **QUICK)
    explorer = br.explore(fit.sections.shown_on([fit.predict(200, seed=9)]))
    assert_same(explorer.fit, fit)
    assert "It was fitted again" in explorer._panels["cautions"]


def test_undo_goes_back_through_changes_and_pins():
    explorer = explorer_of()
    first, first_totals = explorer.fit, explorer._panels["totals"]
    click(explorer, 1, 1)
    excluded, excluded_totals = explorer.fit, explorer._panels["totals"]
    change = excluded.reserves.total_draws.mean() - first.reserves.total_draws.mean()
    assert f"<td>{change:+,.0f}</td>" in excluded_totals
    send(explorer, "pin")
    assert "Change</th>" + "<td>0</td>" * 5 in explorer._panels["totals"]
    click(explorer, 1, 1)
    assert_same(explorer.fit, first)
    assert f"<td>{-change:+,.0f}</td>" in explorer._panels["totals"]
    send(explorer, "undo")
    assert_same(explorer.fit, excluded)
    send(explorer, "undo")
    assert explorer._panels["totals"] == excluded_totals
    send(explorer, "undo")
    assert (explorer.fit, explorer._panels["totals"]) == (first, first_totals)
    assert not status(explorer)["canUndo"]


@pytest.mark.parametrize(
    ("key", "row", "message"),
    [
        (TAIL, ("", "1.05", "1.01"), "Put the lower first"),
        (TAIL, ("", "1", "5"), "between 0.5 and 4"),
        (TAIL, ("", "1,05", "1.1"), "is not a number"),
        (TAIL, ("", "", "1.1"), "needs a number"),
        (LOSS_RATIO, ("1990", "0.65", "0.8"), "could mean 0.65% or 65%"),
        (LOSS_RATIO, ("1990", "65%", "800%"), "between 0% and 500%"),
        (LOSS_RATIO, ("1990", "65%", "80%"), "exposure"),  # RAA has none, which only a fit finds.
    ],
)
def test_a_bad_value_has_its_message_at_its_control_and_gives_no_fit(key, row, message):
    explorer = explorer_of()
    first = explorer.fit
    state(explorer, key, "range", row)
    status(explorer)
    click(explorer, 1, 1)
    shown = status(explorer)
    assert (shown["state"], list(shown["errors"])) == ("failed", [key])
    assert message in shown["errors"][key]
    assert "could not be fitted" in explorer._static()["text/html"]
    for name in ("fit", "spec", "code"):
        with pytest.raises(br.InputError, match=message):
            getattr(explorer, name)
    send(explorer, "undo")
    send(explorer, "undo")
    assert explorer.fit is first


@pytest.mark.thorough
def test_an_exclusion_that_the_model_refuses_has_its_message_at_the_heat_map():
    explorer = explorer_of(RAA.exclude((1989, 12)), "lognormal_chain_ladder")
    click(explorer, 8, 1)
    assert "1989" in status(explorer)["errors"]["ratios"]
    send(explorer, "model", model="mack")
    assert explorer.fit.triangle == RAA.exclude(origins=[1989])


def test_a_belief_that_the_next_model_cannot_take_is_set_aside_in_plain_sight():
    explorer = explorer_of(sigma="held", tail=1.05)
    first = explorer.fit
    # Both models have a `sigma`, and each means something else by it.
    send(explorer, "model", model="lognormal_chain_ladder")
    assert explorer.fit.model == br.models.LognormalChainLadder(tail=1.05)
    (belief,) = status(explorer)["setAside"]
    assert "held" in belief
    for shown in (explorer._panels["cautions"], explorer._static()["text/html"], explorer.code):
        assert belief in unescape(shown)
    send(explorer, "model", model="mack")
    assert explorer.fit is first


def test_a_fitted_tail_is_refused_by_a_model_that_cannot_fit_one():
    explorer = explorer_of()
    state(explorer, TAIL, "fitted")
    send(explorer, "model", model="lognormal_chain_ladder")
    assert "cannot fit a tail" in status(explorer)["errors"][TAIL]


@dataclass(frozen=True, kw_only=True, repr=False)
class Gated(br.models.Mack):
    """With a `hunch` of 1, its fit waits for `GATE`. With one of 2, it breaks."""

    name = "gated"
    hunch: object = br.models.belief()

    def fit(self, triangle, **settings):
        if self.hunch is not None and self.hunch.value == 1:
            WAITING.append(threading.current_thread())
            BEGUN.set()
            assert GATE.wait(PATIENCE_SECONDS)
        if self.hunch is not None and self.hunch.value == 2:
            raise ZeroDivisionError("a slip in the model")
        # Mack's own compiled model serves, so that the test need not wait for another.
        fit = br.models.Mack().fit(triangle, **settings)
        return br.Fit(self, triangle, fit.reserves, fit.settings, fit.samples)


BEGUN, GATE, WAITING = threading.Event(), threading.Event(), []


def test_a_slow_fit_is_overtaken_and_never_shown_and_a_broken_one_is_reported():
    explorer = explorer_of(model=Gated())
    assert "hunch" in [control["name"] for control in explorer._controls]
    state(explorer, "Gated.hunch", "fixed", ("", "1", ""))
    assert BEGUN.wait(PATIENCE_SECONDS)
    assert explorer._status["state"] == "fitting"
    assert "still being fitted" in explorer._static()["text/html"]
    state(explorer, "Gated.hunch", "fixed", ("", "3", ""))
    latest = explorer.fit
    assert WAITING[0].is_alive()
    GATE.set()
    WAITING[0].join()
    assert explorer.fit is latest
    assert "Hunch: 3" in explorer._panels["totals"]
    state(explorer, "Gated.hunch", "fixed", ("", "2", ""))
    assert "ZeroDivisionError: a slip" in status(explorer)["errors"]["Gated.hunch"]


def test_labels_stay_text_in_the_panels_the_static_view_and_the_code(tmp_path):
    origins = [f"{HOSTILE} {year}" for year in RAA.origins]
    explorer = explorer_of(RAA.replace(origins=origins, name=f"{HOSTILE}\nraise SystemExit"))
    click(explorer, 1, 1)
    send(explorer, "reason", row=1, column=1, reason=f"{HOSTILE}\nraise SystemExit")
    state(explorer, "LevelBeliefs.ultimate", "range", (origins[-1], "15,000", "25,000"))
    assert explorer.fit.triangle.reasons == {(origins[1], 24): f"{HOSTILE}\nraise SystemExit"}
    assert status(explorer)["state"] == "current"
    static = explorer._static()["text/html"]
    assert escape("<img src=x onerror=alert(1)>") in static
    for html in (static, *explorer._panels.values(), *explorer._priors.values()):
        assert "<img src=x" not in html
    assert_reproduced(explorer, tmp_path)


def test_a_ratio_of_an_excluded_diagonal_is_put_back_alone_and_a_rule_is_taken_off():
    explorer = explorer_of(RAA.exclude("diagonal=1984 # strike", drop_high=1))
    click(explorer, 2, 1)
    kept = [(1981, 48), (1982, 36), (1984, 12)]
    assert explorer.fit.triangle == RAA.exclude(*kept, drop_high=1)
    click(explorer, 1, 1)  # The highest of all, at 40.4.
    assert "take the rule off" in status(explorer)["refusals"]["ratios"]
    send(explorer, "lift", rule="drop_high")
    assert explorer.fit.triangle.reasons == dict.fromkeys(kept, "strike")


def test_the_heat_map_has_the_ratios_and_their_averages():
    shown = ratios.heat_map(RAA)
    assert shown.cells[1][0] == ("40.425", 1.0)  # 4,285 over 106.
    assert shown.cells[9] == [None] * 9
    assert ratios.averages(RAA)["1"] == "2.999"  # Mack's first factor.


def test_between_year_ends_each_ratio_starts_at_the_year_end_before():
    shown = ratios.heat_map(MOTOR.valued_at("1997-06"))
    assert shown.headings[:3] == ["12–18", "12–24", "24–30"]
    for row, heading in ((8, 0), (7, 1)):
        assert shown.cells[row][heading].text == f"{MOTOR.paid[row, 1] / MOTOR.paid[row, 0]:.3f}"


@pytest.mark.thorough
def test_what_is_not_one_triangle_or_its_fit_is_refused_with_what_to_pass():
    book = br.Book({("motor",): RAA, ("home",): RAA}, "line")
    selection = br.models.Blend(models=["mack"]).fit(RAA, **QUICK)
    cures = {
        r"book\[\('motor',\)\]": book,
        r"result.parts\[\('motor',\)\]": br.fit_company(book, "mack", cores=1, **QUICK),
        r"selection.fits\['mack'\]": selection,
        "read_triangle": RAA.to_frame(),
    }
    for cure, given in cures.items():
        with pytest.raises(br.InputError, match=cure):
            br.explore(given)


@pytest.mark.thorough
def test_without_anywidget_the_library_loads_and_explore_names_the_extra():
    script = """
import sys
sys.modules["anywidget"] = None
import bayesreserve as br
br.write_report
br.explore(br.datasets.raa())
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: br.explore needs anywidget" in run.stderr
    assert '".[notebook]"' in run.stderr


@pytest.mark.parametrize(
    "triangle",
    [MOTOR.valued_at("1997-06").exclude((1990, 24), last_diagonals=5), br.datasets.reid()],
    ids=["part-year", "claims"],
)
def test_a_spec_can_hold_its_triangle(triangle, tmp_path):
    spec = br.Spec(br.models.Mack(), inline.as_data(triangle))
    br.save_spec(spec, tmp_path / "held.toml")
    assert br.load_spec(tmp_path / "held.toml").read() == triangle


def test_a_saved_spec_keeps_a_belief_that_was_taken_off(tmp_path):
    model = br.models.ThresholdLognormal(threshold=None)
    br.save_spec(br.Spec(model, {"example": "raa"}), tmp_path / "off.toml")
    assert br.load_spec(tmp_path / "off.toml").model.threshold is None

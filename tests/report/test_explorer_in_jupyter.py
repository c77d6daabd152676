"""The explorer in a real JupyterLab, used through Chromium as an actuary would use it."""

import json
import re

import numpy as np
import pytest

import bayesreserve as br

expect = pytest.importorskip("playwright.sync_api").expect
jupyter = pytest.importorskip("tests.report.lab")

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(jupyter.browser_path() is None, reason="Chromium is not installed"),
]

MOTOR = br.datasets.schedule_p()
HOSTILE = "<img src=x onerror=window.hacked=1> $5m and $3m 火"
EXPLORE = """
import bayesreserve as br
triangle = br.datasets.schedule_p()
explorer = br.explore(br.fit(triangle, "mack", seed=1))
explorer
"""
GATED = """
import threading
import bayesreserve as br
gate = threading.Event()

class Gated(br.models.Mack):
    def fit(self, triangle, **settings):
        if triangle.excluded[2, 1]:
            gate.wait()
            raise RuntimeError("a slip in the model")
        return super().fit(triangle, **settings)

explorer = br.explore(Gated().fit(br.datasets.schedule_p(), seed=1))
explorer
"""
# WCAG's ratio between an element's text and the explorer's background.
CONTRAST = """node => {
  const brush = document.createElement("canvas").getContext("2d");
  const luminance = (colour) => {
    brush.fillStyle = colour;
    brush.fillRect(0, 0, 1, 1);
    const [red, green, blue] = [...brush.getImageData(0, 0, 1, 1).data]
      .map((level) => level / 255)
      .map((level) => (level <= 0.04045 ? level / 12.92 : ((level + 0.055) / 1.055) ** 2.4));
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
  };
  const ink = luminance(getComputedStyle(node).color);
  const paper = luminance(getComputedStyle(node.closest(".br-live")).backgroundColor);
  return ink / paper;
}"""
LEAST_CONTRAST = 4.5


@pytest.fixture(scope="module")
def running_lab(tmp_path_factory):
    with jupyter.running(tmp_path_factory.mktemp("jupyter")) as lab:
        yield lab


@pytest.fixture
def lab(running_lab):
    running_lab.errors.clear()
    yield running_lab
    assert running_lab.outside == []
    assert running_lab.errors == []


def mean_of(fit):
    return f"{fit.reserves.total_draws.mean():,.0f}"


def mean_shown(holder, row="Now"):
    return holder.locator(f"tr:has(> th:text-is('{row}')) td").first


def press(lab, words):
    lab.explorer.get_by_role("button", name=words, exact=True).click()


def choose(lab, title, form):
    lab.belief(title).get_by_label(title, exact=True).select_option(label=form)


def type_in(lab, label, text):
    box = lab.explorer.get_by_label(label, exact=True)
    box.fill(text)
    box.press("Enter")


def test_with_a_mouse_from_a_click_to_the_copied_code(lab):
    lab.run_cell(EXPLORE)
    first = br.fit(MOTOR, "mack", seed=1)
    expect(mean_shown(lab.explorer)).to_have_text(mean_of(first))
    lab.explorer.get_by_label("Amounts shown").select_option(label="reported")
    expect(lab.ratio(2, 1)).to_have_text(f"{MOTOR.reported[2, 1] / MOTOR.reported[2, 0]:.3f}")
    lab.ratio(2, 1).click()
    type_in(lab, "Reason for excluding 1990, 12–24 months", "one large claim")
    expect(lab.ratio(2, 1)).to_have_attribute("aria-selected", "true")

    choose(lab, "Loss ratio", "A 90% range")
    type_in(lab, "Loss ratio, 1997, low end", "60")
    type_in(lab, "Loss ratio, 1997, high end", "80%")
    lab.wait_until("current")
    handle = lab.explorer.get_by_label("Loss ratio, 1997, high end, slider")
    box, share = handle.bounding_box(), handle.evaluate("x => (x.value - x.min) / (x.max - x.min)")
    across, down = box["x"] + share * box["width"], box["y"] + box["height"] / 2
    lab.page.mouse.move(across, down)
    lab.page.mouse.down()
    lab.page.mouse.move(across + 30, down, steps=3)
    lab.wait_until("editing")
    lab.page.mouse.up()
    lab.wait_until("current")
    high = lab.explorer.get_by_label("Loss ratio, 1997, high end", exact=True).input_value()
    assert float(high.removesuffix("%")) > 80

    belief = br.between(0.6, float(high.replace("%", "e-2")))
    by_hand = br.fit(MOTOR.exclude((1990, 24)), "mack", loss_ratio={1997: belief}, seed=1)
    expect(mean_shown(lab.explorer)).to_have_text(mean_of(by_hand))
    expect(mean_shown(lab.explorer, "Baseline")).to_have_text(mean_of(first))
    expect(lab.explorer.locator("[data-panel=priors]")).to_contain_text(f"60% to {high}")
    youngest = lab.explorer.locator("[data-panel=origins] tr:has-text('1997')")
    expect(youngest).to_contain_text(f"{by_hand.summary().loc[1997, 'reserve']:,.0f}")
    press(lab, "Pin as baseline")
    expect(mean_shown(lab.explorer, "Baseline")).to_have_text(mean_of(by_hand))

    lab.wait_until("current")
    press(lab, "Copy as code")
    expect(lab.explorer.locator(".br-code")).to_contain_text("Copied")
    names = {}
    exec(lab.page.evaluate("navigator.clipboard.readText()"), names)
    assert names["explored"].reasons == {(1990, 24): "one large claim"}
    draws = by_hand.reserves.total_draws
    np.testing.assert_array_equal(names["explored_fit"].reserves.total_draws, draws)
    for source in ("explorer.fit", "explorer.spec.fit()"):
        np.testing.assert_array_equal(lab.value(f"{source}.reserves.total_draws.tolist()"), draws)

    lab.explorer.get_by_role("combobox", name="Model").select_option("link_regression")
    expect(lab.explorer.locator(".br-aside")).to_contain_text(f"Loss ratio: 60 to {high}")
    press(lab, "Undo")
    expect(lab.explorer.get_by_label("Loss ratio, 1997, high end", exact=True)).to_have_value(high)
    expect(lab.explorer.locator(".br-aside")).to_be_hidden()


def test_with_the_keyboard_alone(lab):
    lab.run_cell(EXPLORE)
    keys = lab.page.keyboard

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(20):
            keys.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail("The Tab key does not reach it.")

    lab.page.locator(".jp-Cell").first.focus()
    tab_to(lab.ratio(0, 1))
    # Outside the explorer, JupyterLab would take the last two as "delete this cell".
    for key in ("ArrowDown", "ArrowDown", "ArrowRight", "Enter", "d", "d"):
        keys.press(key)
    tab_to(lab.explorer.get_by_placeholder("Reason"))
    keys.type("a strike\n")
    tab_to(lab.belief("Tail factor").get_by_role("combobox"))
    keys.press("ArrowDown")
    tab_to(lab.explorer.get_by_label("Tail factor, value, high end, slider"))
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "Control+z"):
        keys.press(key)
    lab.wait_until("current")
    expect(lab.explorer.get_by_label("Tail factor, value, high end, slider")).to_be_focused()
    assert lab.value("list(explorer.fit.triangle.reasons.items())") == [[[1990, 36], "a strike"]]
    assert lab.value("explorer.fit.model.tail.points") == [1.0, 1.052]


def test_a_slow_fit_and_its_failure_leave_the_figures_marked_and_the_controls_alive(lab):
    lab.run_cell(GATED)
    first = mean_shown(lab.explorer).inner_text()
    stale, figures = lab.explorer.locator(".br-stale").first, lab.explorer.locator(".br-figures")
    lab.ratio(2, 1).click()
    lab.wait_until("fitting")
    expect(stale).to_contain_text("Out of date")
    expect(figures.first).not_to_have_css("opacity", "1")
    expect(lab.explorer.get_by_role("button", name="Copy as code")).to_be_disabled()
    lab.value("gate.set()")  # The kernel answers while the fit is stuck.
    lab.wait_until("failed")
    expect(lab.explorer.locator("[data-place=ratios]")).to_contain_text("a slip in the model")
    expect(stale).to_contain_text("could not be fitted")
    press(lab, "Undo")
    lab.wait_until("current")
    expect(stale).to_be_hidden()
    expect(figures.first).to_have_css("opacity", "1")
    expect(mean_shown(lab.explorer)).to_have_text(first)


def test_a_bad_value_has_its_message_beside_it_and_is_legible_in_both_themes(lab):
    lab.run_cell(EXPLORE)
    choose(lab, "Tail factor", "A fixed value")
    type_in(lab, "Tail factor, value", "5")
    lab.wait_until("failed")
    message = lab.belief("Tail factor").get_by_role("alert")
    expect(message).to_contain_text("between 0.5 and 4")
    texts = [message, lab.ratio(0, 1), lab.explorer.locator(".br-hint").first]
    lab.page.emulate_media(color_scheme="dark")
    jupyter.until(lambda: min(text.evaluate(CONTRAST) for text in texts) > LEAST_CONTRAST)
    lab.page.emulate_media(color_scheme="light")
    jupyter.until(lambda: max(text.evaluate(CONTRAST) for text in texts) < 1 / LEAST_CONTRAST)
    type_in(lab, "Tail factor, value", "1.05")
    lab.wait_until("current")
    expect(message).to_be_hidden()


def test_after_a_reload_it_still_works_and_says_that_the_static_view_is_behind(lab):
    lab.run_cell(EXPLORE)
    lab.command("docmanager:save")
    lab.page.reload()
    lab.ratio(2, 1).click()
    by_hand = br.fit(MOTOR.exclude((1990, 24)), "mack", seed=1)
    expect(mean_shown(lab.explorer)).to_have_text(mean_of(by_hand))
    warning = lab.explorer.locator(".br-behind").first
    expect(warning).to_contain_text("no longer follows")
    lab.run_cell("explorer")
    expect(mean_shown(lab.page.locator(".br-static"))).to_have_text(mean_of(by_hand))


def test_a_saved_notebook_shows_the_latest_state_with_its_labels_as_text(lab):
    """It comes last, since it leaves another notebook open."""
    relabel = f"triangle = triangle.replace(name={HOSTILE!r}, origins=[{HOSTILE!r}, *'abcdefghi'])"
    lab.run_cell(EXPLORE.replace("explorer =", f"{relabel}\nexplorer ="))
    lab.ratio(0, 1).click()
    type_in(lab, f"Reason for excluding {HOSTILE}, 12–24 months", HOSTILE)
    lab.wait_until("current")
    expect(lab.explorer.locator(".br-map tbody th").first).to_have_text(HOSTILE)
    expect(lab.explorer.locator("[data-panel=origins] tbody th").first).to_have_text(HOSTILE)
    latest = mean_of(br.fit(MOTOR.exclude((1988, 24)), "mack", seed=1))
    static = lab.page.locator(".br-static")
    expect(static).to_contain_text(f"({HOSTILE})")
    expect(static).not_to_contain_text("still being fitted")
    expect(static).to_be_hidden()
    assert lab.page.evaluate("window.hacked") is None

    lab.command("docmanager:save")
    saved = json.loads(lab.path.read_text(encoding="utf-8"))
    # A copy that another person opens is not trusted, and has no kernel that knows the widget.
    saved["metadata"]["title"] = "A colleague's copy"
    saved["cells"][0]["metadata"].pop("trusted", None)
    lab.path.with_name("copy.ipynb").write_text(json.dumps(saved), encoding="utf-8")
    lab.command("docmanager:open", path="copy.ipynb")
    static = static.filter(visible=True)
    expect(mean_shown(static)).to_have_text(latest)
    expect(static).to_contain_text(f"origin {HOSTILE} at 24 months ({HOSTILE})")
    expect(static.locator("img")).to_have_attribute("src", re.compile("^data:image/svg"))
    assert static.locator("img").evaluate("image => image.naturalWidth") > 0
    assert lab.page.evaluate("window.hacked") is None

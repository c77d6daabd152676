"""Exclusions, tied out to chainladder's Development, which names a link ratio by its start."""

import json
import pickle
import re
import tomllib

import chainladder as cl
import numpy as np
import pytest
import statsmodels.api as sm
import tomli_w
from pytest import approx

import bayesreserve as br
from bayesreserve import cli
from bayesreserve.data.reading import excluding
from bayesreserve.report.sections import data as data_section
from bayesreserve.storage.specs import read_lines
from tests.findings import cautions_in, places_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
RAA = br.datasets.raa()
TRIM = {"drop_high": True, "drop_low": True}
CASES = [
    ({"exclude": "cell=1982:24"}, {"drop": ("1982", 12)}),
    ({"exclude": "amount=1982:24"}, {"drop": [("1982", 12), ("1982", 24)]}),
    ({"exclude": "diagonal=1988"}, {"drop_valuation": "1987"}),
    ({"exclude": "diagonal=1990"}, {"drop_valuation": "1989"}),
    ({"exclude": "origin=1987"}, {"drop": [("1987", age) for age in (12, 24, 36)]}),
    ({"last_diagonals": 1}, {"n_periods": 1}),
    ({"last_diagonals": 3}, {"n_periods": 3}),
    ({"drop_high": True}, {"drop_high": True}),
    ({"drop_low": 2}, {"drop_low": 2}),
    (TRIM, TRIM),
    (TRIM | {"preserve": 3}, TRIM | {"preserve": 3}),
    (TRIM | {"last_diagonals": 5}, TRIM | {"n_periods": 5}),
    (
        TRIM | {"last_diagonals": 6, "exclude": ["diagonal=1987", "cell=1985:24"], "preserve": 2},
        TRIM | {"n_periods": 6, "drop_valuation": "1986", "drop": ("1985", 12), "preserve": 2},
    ),
]


def their_factors(triangle, **options):
    return np.nan_to_num(cl.Development(**options).fit(triangle).ldf_.values[0, 0, 0], nan=1.0)


@pytest.mark.parametrize(("ours", "theirs"), CASES)
def test_factors_match_chainladder(ours, theirs):
    triangle = br.read_triangle(RAA.to_frame(), **ours)
    expected = their_factors(cl.load_sample("raa"), **theirs)
    assert br.classical.chain_ladder(triangle).factors == approx(expected)


def test_macks_error_matches_chainladder():
    pattern = cl.Development(n_periods=5, drop=("1985", 24), sigma_interpolation="mack")
    theirs = cl.MackChainladder().fit(pattern.fit_transform(cl.load_sample("raa")))
    ours = br.classical.mack(RAA.exclude((1985, 36), last_diagonals=5))
    assert ours.total_standard_error == approx(theirs.total_mack_std_err_.values[0, 0])


def test_poisson_model_of_the_latest_diagonals_matches_statsmodels():
    triangle = br.datasets.schedule_p().exclude(last_diagonals=3)
    ours = br.classical.overdispersed_poisson(triangle)
    row, age = np.indices(triangle.shape)
    design = np.dstack([np.eye(10)[row], np.eye(10)[age][..., 1:]])
    seen = ours.observed
    theirs = sm.GLM(triangle.increments[seen], design[seen], sm.families.Poisson()).fit()
    assert ours.total == approx(theirs.predict(design[ours.future]).sum())


def test_last_diagonals_counts_link_ratios_of_years_valued_quarterly():
    theirs = cl.load_sample("quarterly")["paid"]
    ours = br.Triangle.from_chainladder(theirs).exclude(last_diagonals=3)
    assert br.classical.chain_ladder(ours).factors == approx(their_factors(theirs, n_periods=3))


def test_paid_and_reported_have_their_own_extremes():
    sample = cl.load_sample("mcl")
    triangle = br.Triangle.from_chainladder(sample, paid="paid", reported="incurred").exclude(
        **TRIM
    )
    for basis, column in (("paid", "paid"), ("reported", "incurred")):
        ours = br.classical.chain_ladder(triangle.only(basis)).factors
        assert ours == approx(their_factors(sample[column], **TRIM))
    either = triangle.excluded | triangle.only("reported").excluded
    for regression in br.models.Default().views_of(triangle).main:
        assert not regression.equation.seen[either[:, 1:]][:4].any()


def test_rules_hold_afresh_at_an_earlier_date():
    raa = cl.load_sample("raa")
    ours = br.classical.chain_ladder(RAA.exclude(last_diagonals=4, **TRIM).cut(1988)).factors
    assert ours == approx(their_factors(raa[raa.valuation < "1989"], n_periods=4, **TRIM))


def test_reasons_survive_every_change():
    triangle = RAA.exclude("cell=1982:24 # one claim").exclude((1989, 24), reason="late")
    both = {(1982, 24): "one claim", (1989, 24): "late"}
    assert triangle.reasons == pickle.loads(pickle.dumps(triangle)).reasons == both
    assert br.Triangle.from_xarray(triangle.to_xarray()).reasons == both
    assert triangle.cut(1988).reasons == {(1982, 24): "one claim"}
    assert [*triangle.replace(origins=range(1, 11)).reasons] == [(2, 24), (9, 24)]
    assert triangle.replace(excluded=None).reasons == {}
    quarterly = br.Triangle.from_chainladder(cl.load_sample("quarterly")["paid"])
    yearly = quarterly.exclude("cell=1997:18 # fire").to_grain("year")
    assert yearly.reasons == {(1997, 27): "fire"}


@pytest.mark.parametrize("seed", range(12))
def test_the_options_reproduce_any_exclusions(seed):
    rng = np.random.default_rng(seed)
    labels = [f" AY #{k}:a" for k in range(10)] if seed % 3 == 0 else RAA.origins
    plain = RAA.replace(origins=labels, starts=None, origin_months=12 if seed % 2 else 3)
    triangle = plain.replace(excluded=rng.random(plain.shape) < 0.2)
    triangle = triangle.exclude(origins=[labels[seed % 10]], reason="new # book")
    triangle = triangle.exclude((labels[2], 24), reason="large", drop_high=seed % 3)
    options = tomllib.loads(tomli_w.dumps(triangle.exclusion_options()))
    again = excluding.from_one(plain, options)
    assert again == triangle and again.reasons == triangle.reasons


def test_the_options_read_as_they_were_stated():
    stated = {"exclude": ["diagonal=1988 # strike", "origin=1983", "cell=1984:24"], **TRIM}
    assert br.read_triangle(RAA.to_frame(), **stated).exclusion_options() == stated


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exclude": "origin=2003"}, "no origin 2003: they run 1981 to 1990"),
        ({"exclude": "cell=1982:2"}, "no age 2: they run 12 to 120 months"),
        ({"exclude": "cell=1990:24"}, "no value to exclude"),
        ({"exclude": "diagonal=2008"}, "they run 1981 to 1990"),
        ({"exclude": "cell=1982"}, "needs an origin and an age"),
        ({"exclude": "year=1982"}, "is not an exclusion"),
        ({"exclude": 1982}, "is not an exclusion"),
        ({"last_diagonals": 0}, "1 or more"),
        ({"drop_high": "yes"}, "true, false or a count"),
    ],
)
def test_a_wrong_exclusion_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        br.read_triangle(RAA.to_frame(), **options)


@pytest.fixture
def lines(tmp_path):
    rows = ["line,origin,age,paid"]
    for line, first in (("motor", 1981), ("home", 1984)):
        cells = RAA.to_frame().loc[first:].stack().dropna()
        rows += [f"{line},{origin},{age},{x}" for (origin, age), x in cells.items()]
    (path := tmp_path / "lines.csv").write_text("\n".join(rows))
    return path


def test_a_book_needs_only_one_triangle_to_have_what_is_named(lines):
    book = br.read_book(lines, "line", exclude="origin=1982")
    assert book["motor"].excluded.sum() == 9 and not book["home"].excluded.any()
    assert places_of("exclusion_unmatched", book["home"]) == ["origin 1982"]
    with pytest.raises(br.InputError, match="no origin 1970"):
        br.read_book(lines, "line", exclude="origin=1970")


def test_a_line_adds_its_own_exclusions(lines):
    (path := lines.with_name("spec.toml")).write_text(
        'model = "mack"\n[data]\nfile = "lines.csv"\nby = "line"\nexclude = "cell=1985:24"\n'
        '[lines.home]\nexclude = [{cell = [1986, 24], reason = "flood"}]\nlast_diagonals = 9\n'
    )
    book = read_lines(br.load_spec(path))
    assert book["motor"].reasons == {(1985, 24): ""}
    assert book["home"].reasons == {(1985, 24): "", (1986, 24): "flood"}


@pytest.mark.thorough
def test_the_commands_take_the_flags(tmp_path, capsys):
    def run(*words):
        with pytest.raises(SystemExit, match="0"):
            cli.main([*map(str, words), *flags])
        return capsys.readouterr().out

    flags = ["--exclude", "diagonal=1990 # <strike>", "--last-diagonals", "5", "--drop-high"]
    pattern = cl.Development(drop_valuation="1989", n_periods=5, drop_high=True)
    expected = cl.Chainladder().fit(pattern.fit_transform(cl.load_sample("raa"))).ibnr_.sum()
    RAA.to_frame().to_csv(path := tmp_path / "raa.csv")
    facts = json.loads(run("inspect", path, "--json"))
    assert facts["chain_ladder_reserve"] == approx(expected)
    assert ("no_link_ratio_left", "link from 108 months") in cautions_in(
        [br.Finding(**each) for each in facts["findings"]]
    )
    assert "1.009*" in run("inspect", path)
    assert f"{expected:,.0f}" in run("classical", "--example", "raa")
    run("fit", "--example", "raa", "--seed", 1, "--cores", 1, "--draws", 200, "--out", tmp_path)
    fit = br.load(tmp_path / "fit.nc")
    assert fit.chain_ladder.sum() == approx(expected)
    assert fit.triangle.reasons[1990, 12] == "<strike>"
    assert ("extreme_ratios_left_out", "") in cautions_in(fit)
    page = "".join(data_section.section(fit).blocks)
    mark = re.search(r"\[(\d)\]\s2,063", page)[1]
    assert f"[{mark}] Excluded: &lt;strike&gt;</li>" in page

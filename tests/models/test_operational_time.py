"""Reid's method beyond its base year: all origins, nil claims, large claims and single risks."""

import json
import subprocess
import sys
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import bayesreserve as br
from bayesreserve.models.claims.reid_future import CostlyShare
from tests.findings import cautions_in, places_of

estimate_of = br.classical.operational_time
each_table = pytest.mark.parametrize("table", ["base_year", "all_origins"])
REID = {"large_from": 80_000, "large_limit": 420_000, "pareto_index": 1.29, "bands": [500, 1000]}
# For 1983 to 1987, his mean large claim, and the cost of those outstanding.
LARGE_MEANS = np.array([165_539, 177_954, 191_300, 205_648, 221_071])
LARGE_COSTS = np.array([1171, 1567, 2007, 2522, 3130]) * 1000
YEARS = 5


def listing(origin, age, amount, **factors):
    """Claims that are reported as their year begins. They settle at `age`, if that is past."""
    start = (2016 - 1970 + origin).astype("M8[Y]").astype("M8[D]")
    settled = origin + age < YEARS
    end = np.where(settled, start + (365 * age + 180).astype("m8[D]"), np.datetime64("NaT", "D"))
    rows = {"loss_date": start, "report_date": start, "settlement_date": end}
    return br.read_claims(pd.DataFrame({**rows, "amount": amount * settled, **factors}), as_at=2020)


def ages(claims, staying):
    """So many claims' ages at settlement, when this share of those open stays open each year."""
    return np.floor(np.log((np.arange(claims) + 0.5) / claims) / np.log(staying)).astype(int)


def exact_book(costly, nil, nil_staying):
    """Numbers by origin with no noise in them. Half of the open costly claims settle each year."""
    parts = []
    for origin in range(YEARS):
        age = np.append(ages(costly[origin], 0.5), ages(nil[origin], nil_staying[origin]))
        amount = np.append(np.resize([100.0, 200, 400], costly[origin]), np.zeros(nil[origin]))
        parts.append([np.full(len(age), origin), age, amount])
    return listing(*map(np.concatenate, zip(*parts)))


def costly_to_come(costly):
    return np.array(costly) * 0.5 ** np.arange(YEARS, 0, -1)


def test_simulated_nil_claims_drift_in_share_and_in_pace():
    claims = br.simulate_claims(
        1, years=2, claims_a_year=20_000, nil_share=(0.1, 0.4), nil_delay=(1, 0.5)
    )
    rows = claims.to_frame().drop_duplicates("claim")
    nil, year = rows["amount"] == 0, rows["origin_date"].dt.year
    delay = (rows["settlement_date"] - rows["report_date"]).dt.days.groupby([nil, year]).mean()
    # Four standard errors: of a share of 20,000, and of a mean delay of 2,000 claims.
    assert nil.groupby(year).mean().tolist() == approx([0.1, 0.4], abs=0.014)
    assert (delay[True] / delay[False]).tolist() == approx([1, 0.5], rel=0.09)


def test_all_origins_follow_a_drifting_share_of_nil_claims():
    costly, nil = [9000, 8500, 8000, 7000, 6000], [1000, 1500, 2000, 3000, 4000]
    estimate = estimate_of(exact_book(costly, nil, [0.25] * YEARS), table="all_origins")
    # The tolerance is for whole claims: the oldest origin has only 281 to come.
    assert estimate.by_segment["costly_claims"].values == approx(costly_to_come(costly), rel=0.01)
    assert cautions_in(estimate) == [("nil_claims_changed", "")]


def test_all_origins_learn_no_size_from_an_excluded_cell():
    _, origin, age, amount, _ = risks_book()
    odd, levels = (origin == 2) & (age == 1), []
    for sizes in (amount, np.where(odd, amount.min(), amount)):
        triangle = listing(origin, age, sizes).triangle().exclude((2018, 24))
        levels.append(estimate_of(triangle, table="all_origins").mappings["cost_factor"].dropna())
    assert levels[0].values == approx(levels[1].values)


def test_a_printed_base_table_is_not_passed_over_in_silence():
    estimate = estimate_of(br.datasets.reid(), table="all_origins")
    assert ("open_claims_left_out", "") in cautions_in(estimate)


def test_a_listing_with_no_nil_claim_expects_none():
    claims = exact_book([1000] * YEARS, [0] * YEARS, [0.5] * YEARS)
    estimate = estimate_of(claims, table="all_origins")
    assert estimate.by_segment["costly_claims"].values == approx(
        costly_to_come([1000] * YEARS), abs=1
    )
    assert not places_of("nil_claims_changed", estimate)


def test_the_chance_of_a_cost_keeps_its_mean_and_its_error():
    chance, covariance = np.array([0.6, 0.9]), np.array([[4, 1], [1, 1]]) * 1e-4
    share = CostlyShare.of(chance, covariance)
    scores = np.random.default_rng(1).normal(size=(10**5, 2))
    draws = stats.norm.cdf(share.probit + scores @ share.loadings.T)
    assert draws.mean(axis=0) == approx(chance, abs=4 * 0.02 / 10**2.5)
    assert np.cov(draws.T) == approx(covariance, rel=0.03)


@each_table
def test_a_separate_time_scale_sees_that_nil_claims_were_only_closed_sooner(table):
    # The last origin closes its nil claims at twice the pace, and has as many as the others.
    claims = exact_book([7000] * YEARS, [3000] * YEARS, [0.5] * 4 + [0.25])
    shared, separate = (
        estimate_of(claims, table=table, nil_time=x) for x in ("shared", "separate")
    )
    # On one scale, its waiting claims are like those settled: 3,500 costly to 2,250 nil.
    assert shared.by_segment["costly_claims"].iloc[-1] == approx(4250 * 3500 / 5750, rel=0.02)
    assert any('nil_time="separate"' in note for note in shared.notes)
    assert separate.by_segment["costly_claims"].iloc[-1] == approx(3500, rel=0.02)
    if table == "base_year":
        last = separate.mappings.iloc[-1]
        assert last["operational_time"] == approx(1, rel=0.02)
        assert last["nil_operational_time"] == approx(2, rel=0.05)


def test_large_claims_less_those_settled_match_reids_table():
    # His text gives their share as 0.00012, but every figure of his table needs 0.00015.
    stated = {**REID, "large_share": 0.00015, "future_inflation": 0.075}
    estimate = estimate_of(br.datasets.reid(), large_settled="actual", **stated)
    # His base table is rounded, by 1% at time 5. Without the claim settled, 1983 is 14% higher.
    assert estimate.by_segment["large_claims"].values[1:] == approx(
        LARGE_COSTS / LARGE_MEANS, rel=0.02
    )


def test_a_stated_share_of_large_claims_keeps_the_tables_timing():
    # None of his base year's large claims settles before time 4, which 1985 to 1987 have not
    # reached. So all of theirs are to come: that share of their costly claims, settled and open.
    estimate = estimate_of(br.datasets.reid(), large_share=0.0003, **REID)
    open_claims = np.array([725 * 704 / 750, 4104 * 3280 / 4151, 46_531 * 31_777 / 46_494])
    left = np.exp(
        np.interp([2.638, 1.780, 0.906], [0.5, 1, 2, 3], np.log([71_556, 28_296, 2278, 598]))
    )
    expected = 0.0003 * open_claims / (left / 100_000)
    assert estimate.by_segment["large_claims"].values[3:] == approx(expected, rel=0.01)


def test_large_claims_inflate_by_origin_as_in_reids_table():
    stated = partial(estimate_of, br.datasets.reid(), future_inflation=0.0, **REID)
    flat, rising = stated().by_segment[1:], stated(large_inflation=0.075).by_segment[1:]
    added = (rising["cost"] - flat["cost"]) / flat["large_claims"]
    assert added.values + LARGE_MEANS[0] / 1.075 == approx(LARGE_MEANS, rel=1e-4)


@cache
def pareto_book():
    """One claim in 20 is a Pareto of index 2, and grows by 15% a year. The rest do not grow."""
    rng, origin = np.random.default_rng(1), np.repeat(np.arange(YEARS), 20_000)
    age, large = rng.geometric(0.5, len(origin)) - 1, rng.random(len(origin)) < 0.05
    sizes = 1000 * 1.15**origin * (1 + rng.pareto(2, len(origin)))
    return listing(
        origin, age, np.where(large, sizes, rng.uniform(100, 500, len(origin)))
    ).triangle()


@each_table
def test_the_fitted_inflation_of_large_claims_is_the_likeliest_and_near_the_truth(table):
    stated = {"large_from": 1800, "pareto_index": 2, "past_inflation": 0.0, "table": table}
    estimate = estimate_of(pareto_book(), large_inflation="fitted", **stated)
    x = estimate.frequency

    def misfit(point):
        mean = x.claims @ np.exp(point[1:]) * np.exp(2 * point[0] * x.years)
        return (mean - x.found * np.log(mean)).sum()

    start = np.append(0, np.full(x.claims.shape[1], -4.0))
    assert np.log1p(estimate.large_inflation) == approx(
        optimize.minimize(misfit, start).x[0], abs=1e-3
    )
    # 2,000 large claims, whose origins have an sd of 1.3 years, give a standard error of 1%.
    assert estimate.large_inflation == approx(0.15, abs=0.04)


@each_table
def test_large_claims_that_inflate_as_the_rest_change_nothing(table):
    stated = partial(estimate_of, pareto_book(), table=table, smooth=True, past_inflation=0.03)
    assert stated(large_inflation=0.03).reserve == approx(stated().reserve)
    assert stated(large_inflation=0.15).total > stated().total


@cache
def risks_book():
    """Each size is alone in its band, so that the bands lose nothing."""
    rng, count = np.random.default_rng(2), 1500
    risk, origin = rng.choice(3, count, p=[0.02, 0.2, 0.78]), rng.integers(YEARS, size=count)
    age = rng.geometric(0.5, count) - 1
    amount = 110 * 2.0 ** (rng.integers(4, size=count) + np.array([2, 0, 1])[risk] + (age > 0))
    return risk, origin, age, amount, listing(origin, age, amount, client=np.array([*"ABC"])[risk])


def test_relativities_are_those_of_hendersons_equations_on_the_single_claims():
    risk, origin, age, amount, claims = risks_book()
    seen, spread = origin + age < YEARS, 0.15
    cells = pd.get_dummies((YEARS * origin + age)[seen]).to_numpy(float)
    design, logs = np.hstack([np.eye(3)[risk[seen]], cells]), np.log(amount[seen])
    fitted, _, rank, _ = np.linalg.lstsq(design, logs)
    variance = ((logs - design @ fitted) ** 2).sum() / (len(logs) - rank)
    penalty = np.diag([variance / spread**2] * 3 + [0] * cells.shape[1])
    expected = np.linalg.solve(design.T @ design + penalty, design.T @ logs)[:3]
    table = estimate_of(claims, "client", experience="client", risk_spread=spread).by_risk
    assert np.diff(np.log(table["relativity"])) == approx(np.diff(expected))
    assert np.average(table["relativity"], weights=table["claims"]) == approx(1)
    assert table["credibility"].is_monotonic_increasing


@each_table
def test_the_risks_share_out_the_portfolios_reserve_and_keep_their_own_claims(table):
    risk, origin, age, amount, claims = risks_book()
    rated = partial(estimate_of, claims, "client", experience="client", table=table)
    estimate = rated(past_inflation=0.1)
    rows = estimate.by_risk_and_origin
    whole = estimate_of(claims, table=table, past_inflation=0.1)
    assert rows["reserve"].groupby("origin").sum().values == approx(whole.reserve)
    settled = np.bincount(risk, amount * (origin + age < YEARS))
    assert (estimate.by_risk["ultimate"] - estimate.by_risk["reserve"]).values == approx(settled)
    first = rows.xs(2016, level="origin")
    assert first["burning_cost"].values == approx(first["ultimate"].values * 1.1**4)
    assert rated(risk_spread=0).by_risk["relativity"].values == approx(1)
    # With no inflation, a claim's mean cost is 110 × 3.75 × 1.5, times 4, 1 or 2 for its risk.
    # The tolerance is four standard errors for the 240 settled claims of B.
    each = rated(past_inflation=0.0, smooth=True).by_risk.eval("rated_cost / claims")
    assert each.values[1:] == approx(110 * 3.75 * 1.5 * np.array([1, 2]), rel=0.2)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"table": "all"}, "table must be one of base_year, all_origins"),
        ({"nil_time": "own"}, "nil_time must be one of shared, separate"),
        ({"large_settled": True}, "large_settled must be one of expected, actual"),
        ({"large_inflation": 7.5}, "Write 5% a year as 0.05"),
        ({"large_inflation": "learn"}, '"fitted"'),
        ({"large_share": 2}, "Write 1% as 0.01"),
        ({"experience": "client"}, "'client' is not in rating_factors"),
        ({"risk_spread": 0.2}, "rated on `experience`"),
    ],
)
def test_a_wrong_option_is_named(stated, message):
    triangle = risks_book()[-1].triangle()
    with pytest.raises(br.InputError, match=message):
        estimate_of(triangle, **stated)
    with pytest.raises(br.InputError, match=message):
        br.models.OperationalTime(**stated).priors(triangle)


def test_one_risk_alone_cannot_be_rated():
    _, origin, age, amount, _ = risks_book()
    # The second risk's only claim is still open.
    client = np.where(np.arange(len(age)) == np.argmax(origin + age >= YEARS), "B", "A")
    with pytest.raises(br.InputError, match="risks that settled costly claims"):
        estimate_of(listing(origin, age, amount, client=client), "client", experience="client")


@pytest.mark.thorough
def test_all_origins_are_right_on_average_where_a_small_base_year_is_too_low():
    errors = np.zeros((2, 100))
    for seed in range(errors.shape[1]):
        whole = br.simulate_claims(seed, years=6, claims_a_year=500, injury_share=(0.2, 0.6))
        triangle = whole.cut(2020).triangle(rating_factors="type")
        truth = whole.triangle().latest.sum() - triangle.latest.sum()
        for k, table in enumerate(["base_year", "all_origins"]):
            total = estimate_of(
                triangle, "type", table=table, smooth=True, past_inflation=0.04
            ).total
            errors[k, seed] = total / truth - 1
    base_year, all_origins = errors.mean(axis=1) / stats.sem(errors, axis=1)
    assert base_year < -4 < all_origins < 4


@pytest.mark.thorough
@each_table
def test_nuts_agrees_with_the_closed_form_under_every_option(table):
    stated = {"nil_time": "separate", "large_inflation": "fitted", "large_settled": "actual"}
    stated |= {"large_share": 0.02, "rating_factors": ["type", "client"], "experience": "client"}
    rows = br.simulate_claims(3, years=6).cut(2020).to_frame()
    claims = br.read_claims(rows.assign(client=np.array([*"ABBCCC"])[rows["claim"] % 6]))
    fit = br.fit(claims, "operational_time", table=table, **stated, seed=1, draws=500, cores=1)
    assert fit.convergence.divergences == 0
    assert fit.check().passed
    rated, plug_in = fit.model.experience_rating(fit), fit.model.closed_form(fit.triangle).by_risk
    assert plug_in["rated_cost"].between(rated["rated_cost 5%"], rated["rated_cost 95%"]).all()


@pytest.mark.thorough
def test_nuts_learns_the_inflation_of_large_claims():
    stated = {"large_from": 1800, "pareto_index": 2, "past_inflation": 0.0}
    model = br.models.OperationalTime(large_inflation="fitted", **stated)
    draws = np.log1p(
        model.fit(pareto_book(), seed=1, draws=500, cores=1).posterior["large_inflation"]
    )
    x = model.closed_form(pareto_book()).frequency
    # With so many claims the posterior is normal about the likeliest rate, at Fisher's information.
    design = np.column_stack([2 * x.years, x.claims / x.claims.sum(axis=1, keepdims=True)])
    error = np.linalg.inv(design.T * x.found @ design)[0, 0] ** 0.5
    assert float(draws.mean()) == approx(np.log1p(x.inflation(np.array([2.0]))), abs=error / 4)
    assert float(draws.std()) == approx(error, rel=0.1)


@pytest.mark.thorough
def test_a_spec_and_the_command_take_the_options(tmp_path):
    risks_book()[-1].to_frame().to_csv(path := tmp_path / "claims.csv", index=False)
    stated = {"rating_factors": "client", "experience": "client", "nil_time": "separate"}
    stated |= {"large_inflation": 0.1, "large_settled": "actual", "table": "all_origins"}
    flags = [word for name, value in stated.items() for word in ("--set", f"{name}={value}")]

    def printed(*words):
        command = [sys.executable, "-m", "bayesreserve", *words, "--json"]
        return json.loads(subprocess.check_output(command))

    claims = br.read_claims(path)
    classical = printed("classical", path, "--method", "operational_time", *flags)
    assert classical["reserve"] == approx(estimate_of(claims, **stated).total)
    assert sum("a relativity of" in note for note in classical["notes"]) == 3
    options = "\n".join(f"{name} = {json.dumps(value)}" for name, value in stated.items())
    (spec := tmp_path / "spec.toml").write_text(
        'format_version = 1\nmodel = "operational_time"\nseed = 1\n'
        f'[data]\nfile = "claims.csv"\n[options]\n{options}\n'
    )
    assert br.load_spec(spec).model == br.models.OperationalTime(**stated)
    fitted = printed(
        "fit", path, "--model", "operational_time", *flags, "--seed", "1", "--cores", "1"
    )
    saved = br.load_spec(spec)
    fit = saved.model.fit(saved.read(), seed=1, cores=1)
    assert fitted["reserve"]["mean"] == approx(float(fit.reserves.total.mean()))

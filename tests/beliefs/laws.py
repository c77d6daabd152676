"""The laws that a belief must keep, for any model on any triangle. The benchmark runs them too.

Each law gives a sentence for each way in which it is broken. Tolerances are the laws' own, plus
three Monte Carlo errors where NUTS has drawn afresh.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import bayesreserve as br
from bayesreserve.core.errors import unwarned
from bayesreserve.sampling.convergence import mean_error

CAPITAL_FUTURES = 20_000
ERRORS = 3


@dataclass
class Case:
    """A model without beliefs, on one triangle."""

    model: br.models.Model
    triangle: br.Triangle

    def fit(self, **beliefs):
        with unwarned():
            return self.model.replace(**beliefs).fit(self.triangle, seed=1, progress=False)

    @cached_property
    def own(self):
        return self.fit()

    @cached_property
    def own_risk(self):
        return risk(self.own)

    @property
    def takes_pattern(self):
        return isinstance(self.model, br.models.PatternBeliefs)

    @property
    def is_bornhuetter_ferguson(self):
        """Its level is what was expected, and its factors are applied to that, not to claims."""
        return isinstance(self.model, br.models.BornhuetterFerguson)

    def factors(self, fit):
        if self.is_bornhuetter_ferguson:
            return fit.posterior["factors"].values.mean(axis=(0, 1))
        return fit.pattern()["fitted_factor"].to_numpy()[:-1]

    @cached_property
    def rows(self):
        """The origins with claims to develop. Of any other, a model may have no answer to keep."""
        return np.flatnonzero(self.triangle.latest != 0)

    @property
    def origins(self):
        return [self.triangle.origins[row] for row in self.rows]

    def every_level(self, fit):
        """Draw × origin of the loss ratio that a belief is about."""
        if self.is_bornhuetter_ferguson:
            return np.concatenate(fit.posterior["loss_ratio"].values)
        ultimates = self.triangle.latest + np.concatenate(fit.reserves.origin_draws)
        return ultimates / self.triangle.exposure

    def levels(self, fit):
        return self.every_level(fit)[:, self.rows]

    def on_newest(self, beliefs):
        return dict(zip(self.origins[-len(beliefs) :], beliefs))

    @cached_property
    def own_factors(self):
        """A link that only an origin with no claims has ahead has no factor to speak of."""
        return np.where(self.has_factor, self.factors(self.own), 1.0)

    @cached_property
    def has_factor(self):
        return self.triangle.future[self.rows, 1:].any(axis=0)

    def scaled_factors(self, times):
        return np.clip(1 + times * (self.own_factors - 1), 0.3, 99)


def risk(fit):
    """The 99.5% point and one-year capital, each with its Monte Carlo error."""
    one_year = br.capital.one_year(fit, draws=CAPITAL_FUTURES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.capital.FewDrawsWarning)  # Its error is allowed for.
        capital = br.capital.value_at_risk(one_year, 0.995)
    total = fit.summary().loc["total"]
    return {
        "99.5% point": (total["99.5%"], total["error_99.5"]),
        "one-year capital": (capital.value, capital.error),
    }


def mean(fit):
    return fit.reserves.total_draws.mean()


def noise(*fits):
    return ERRORS * np.hypot.reduce([float(mean_error(fit.reserves.total_draws)) for fit in fits])


def share_draws(first, second):
    return np.array_equal(first.samples.statistics["lp"], second.samples.statistics["lp"])


def off(what, found, expected, share, allowance=0.0):
    if abs(found - expected) <= share * abs(expected) + allowance:
        return []
    return [f"{what} is {found:,.6g}, not {expected:,.6g}"]


def same_mean(case, fit, what):
    allowance = 0 if share_draws(fit, case.own) else noise(fit, case.own)
    return off(f"{what}: the mean", mean(fit), mean(case.own), 0.02, allowance)


def same_answer(case, fit, what):
    broken = same_mean(case, fit, what)
    for (name, (value, error)), share in zip(risk(fit).items(), (0.06, 0.15)):
        own, own_error = case.own_risk[name]
        allowance = 0 if share_draws(fit, case.own) else ERRORS * np.hypot(error, own_error)
        broken += off(f"{what}: the {name}", value, own, share, allowance)
    return broken


def codes(fit):
    return {finding.code for finding in fit.findings}


def a_vague_belief_changes_nothing(case):
    """All three kinds at once, since capital is slow to work out."""
    vague = {"loss_ratio": case.on_newest([br.between(0.05, 5)] * 3)}
    if case.takes_pattern:
        vague["benchmark"] = br.benchmark(case.scaled_factors(1.2), 0.01)
        high = np.minimum(20 * np.abs(case.own_factors - 1) + 3, 99)
        ages = case.triangle.ages[:-1:2].tolist()
        vague["factors"] = dict(zip(ages, br.between(0.3, high[::2])))
    return same_answer(case, case.fit(**vague), "vague beliefs")


def it_speaks_only_of_its_subject(case):
    triangle = case.triangle
    met = triangle.latest[0] / triangle.exposure[0]
    fit = case.fit(loss_ratio={triangle.origins[0]: br.between(met / 1.2, met * 1.2)})
    broken = same_answer(case, fit, "a closed origin's")
    if "belief_unused" not in codes(fit):
        broken.append("nothing says that a belief about a closed origin cannot act")
    return broken


def the_models_own_answer_leaves_it(case):
    levels = case.levels(case.own)[:, -3:]
    centred = br.around(
        levels.mean(axis=0), np.clip(levels.std(axis=0) / levels.mean(axis=0), 1e-3, 1)
    )
    broken = same_mean(case, case.fit(loss_ratio=case.on_newest(centred)), "its own loss ratios")
    if case.takes_pattern:
        spread = np.maximum(0.1 * np.abs(1 - 1 / case.own_factors), 1e-6)
        fit = case.fit(factors=br.around(np.maximum(case.own_factors, 0.3), spread))
        broken += same_mean(case, fit, "its own factors")
    return broken


def the_answer_lies_between(case):
    own = case.levels(case.own)[:, -1]
    middle, sd = own.mean(), min(own.std(), own.mean())
    slack = ERRORS * 2 * own.std() / np.sqrt(own.size)

    def answer(belief):
        return case.levels(case.fit(loss_ratio=case.on_newest([belief])))[:, -1].mean()

    high, higher = middle + sd, middle + 2 * sd
    wide, narrow = (answer(br.around(high, share * sd / high)) for share in (1, 0.2))
    orders = {
        "a narrower loss ratio": [middle, wide, narrow, answer(high), high],
        "a higher loss ratio": [wide, answer(br.around(higher, sd / higher)), higher],
    }
    broken = [what for what, order in orders.items() if (np.diff(order) < -slack).any()]
    broken += off("a narrow loss ratio's answer", narrow, high, 0, 0.15 * sd + slack)
    if case.takes_pattern:
        stated = case.scaled_factors(1.3)
        spread = np.maximum(np.abs(stated - case.own_factors) / stated, 1e-6)
        fits = [case.fit(factors=br.around(stated, share * spread)) for share in (1, 0.2)]
        fits = [case.own, *fits, case.fit(factors=stated)]
        steps = np.diff([mean(fit) for fit in fits]) * np.sign(mean(fits[-1]) - mean(case.own))
        if (steps < -noise(case.own, fits[-1])).any():
            broken.append("narrower factors")
    return [f"the answer is out of order for {what}" for what in broken]


def a_fixed_value_is_used(case):
    triangle = case.triangle
    stated = 1.1 * case.levels(case.own).mean(axis=0)[-1]
    found = case.levels(case.fit(loss_ratio=case.on_newest([stated])))[:, -1].mean()
    broken = off("a fixed loss ratio", found, stated, 0.02)
    for times in (0.8, 1.5) if case.takes_pattern else ():
        factors = case.scaled_factors(times)
        growth = np.where(triangle.future[:, 1:], factors, 1).prod(axis=1)
        by_hand = triangle.latest @ (growth - 1)
        if case.is_bornhuetter_ferguson:
            by_hand = case.every_level(case.own).mean(axis=0) * triangle.exposure @ (1 - 1 / growth)
        fit = case.fit(factors=factors)
        broken += off(f"the mean at {times} times the growth", mean(fit), by_hand, 0.02, noise(fit))
    return broken


def credibility_is_a_weight(case):
    if not case.takes_pattern:
        return []
    broken, stated = [], case.scaled_factors(1.5)
    gap = stated - case.own_factors
    # A link that hardly develops has no gap in which to measure a weight.
    telling = np.abs(gap) > 0.05 * np.abs(gap).max()
    for credibility in (0.25, 0.75):
        fit = case.fit(benchmark=br.benchmark(stated, credibility))
        weights = (case.factors(fit) - case.own_factors)[telling] / gap[telling]
        worst = weights[np.abs(weights - credibility).argmax()]
        broken += off("the weight", worst, credibility, 0, 0.05)
        if "belief_weight" not in codes(fit):
            broken.append("the weight is not reported")
    return broken


def what_is_shown_is_what_is_used(case):
    triangle = case.triangle
    level = case.levels(case.own)[:, -1].mean()
    low, high = 0.9 * level, 1.2 * level
    fit = case.fit(loss_ratio=case.on_newest([br.between(low, high)]))
    row = fit.prior_and_posterior().loc["loss_ratio", case.origins[-1]]
    used = case.levels(fit)[:, -1]
    broken = off(
        "the posterior shown", row["posterior 50%"], np.median(used), 0.02, 0.1 * used.std()
    )
    if not case.is_bornhuetter_ferguson:  # Its prior is the belief and its own default together.
        implied = br.sensitivity.prior_predictive(
            triangle, fit.model.replace(systemic="off"), draws=2000, seed=1
        )
        ends = implied.summary().iloc[case.rows[-1]] / triangle.exposure[case.rows[-1]]
        for name, end in (("5%", low), ("95%", high)):
            broken += off("the prior shown", row[f"prior {name}"], end, 1e-6)
            broken += off("the prior predicted", ends[name], end, 0.02)
    if case.takes_pattern and case.has_factor[0]:
        first, age = case.scaled_factors(1.1)[0], int(triangle.ages[0])
        fit = case.fit(factors={age: br.around(first, 0.02 * abs(1 - 1 / first))})
        shown = fit.prior_and_posterior().loc["factors", age]["posterior 50%"]
        error = (
            ERRORS * float(mean_error(fit.reserves.cells.values[:, :, -1, 1])) / triangle.latest[-1]
        )
        broken += off("the factor shown", shown, case.factors(fit)[0], 0.01, abs(error))
    return broken


def a_conflict_is_said(case):
    triangle, broken = case.triangle, []
    levels = case.levels(case.own)
    ladder = br.classical.chain_ladder(triangle).ultimate / triangle.exposure
    absurd = min(0.02 * min(levels.mean(axis=0)[1], ladder[1]), 0.01)
    older = case.origins[1:4]
    beliefs = {
        "a fixed loss ratio": {"loss_ratio": dict.fromkeys(older, absurd)},
        "a range": {"loss_ratio": dict.fromkeys(older, br.around(absurd, 0.02))},
    }
    if case.takes_pattern:
        doubled = {int(triangle.ages[-4]): 10.0}
        beliefs["a fixed factor"] = {"factors": doubled}
    for what, stated in beliefs.items():
        if "belief_conflict" not in codes(case.fit(**stated)):
            broken.append(f"no conflict is said for {what}")
    return broken


LAWS = [
    a_vague_belief_changes_nothing,
    it_speaks_only_of_its_subject,
    the_models_own_answer_leaves_it,
    the_answer_lies_between,
    a_fixed_value_is_used,
    credibility_is_a_weight,
    what_is_shown_is_what_is_used,
    a_conflict_is_said,
]

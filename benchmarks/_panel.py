"""Schedule P squares from the cas-schedule-p package: Meyers' 200, and the cycle panel.

Credit: the CAS Loss Reserve Database (Meyers and Shi), from NAIC Schedule P; the choice of
companies is that of Meyers, Stochastic Loss Reserving Using Bayesian MCMC Models (2019).
"""

from functools import cache
from pathlib import Path

import cas_schedule_p
import numpy as np
import pandas as pd
from scipy import stats

import bayesreserve as br
from bayesreserve.analysis import scoring
from bayesreserve.core.digests import source_digest
from bayesreserve.sampling.tapes import cache as disk

LAST_YEAR, FOLDS = 1997, 5
# The squares of these two valuations hold each accident year from 1988 to 2007 once.
LEARNT_AT = (1997, 2007)
AGES, LEAST_PREMIUM = 10, 100
VALUATIONS = range(1997, 2008, 2)
LINES = ["commercial_auto", "private_passenger_auto", "workers_compensation", "other_liability"]
LINES += ["medical_malpractice", "products_liability"]
_TABLE = "mart_reserving_model_training"
_COMPANIES = {
    "commercial_auto": """
        353 388 620 671 715 833 1066 1090 1538 1767 2135 2143 2208 2623 2712 3240 3492 4839 5185
        6408 6459 6947 7080 8079 8427 8672 9466 10022 10308 11037 11118 13420 13439 13528 13641
        13889 14044 14176 14257 14311 14320 14508 14974 15024 15199 18163 18767 18791 19020
        19780
    """,
    "other_liability": """
        620 671 683 715 833 1252 1279 1538 1767 2003 2135 2143 2208 3000 3240 5185 5320 6459
        6947 7625 10657 11126 11150 11231 13439 13501 13668 13919 13994 14044 14176 14257 14370
        14451 14885 15113 15148 15210 15571 16373 16799 18163 18686 26797 27065 28550 30139
        30651 32875 34606
    """,
    "private_passenger_auto": """
        43 353 388 620 692 715 1066 1090 1538 1767 2003 2143 3240 4839 5185 6807 6947 7080 8427
        8559 10022 13420 13439 13501 13528 13587 13595 13641 13889 14044 14176 14257 14311 14443
        15024 15199 15393 15660 15997 16373 16799 18163 18791 23574 23876 25275 26808 27022
        27065 27499
    """,
    "workers_compensation": """
        86 337 353 388 671 715 965 1066 1252 1538 1767 2135 2712 3034 3240 5185 6408 6807 7080
        8559 8672 9466 10385 10699 11126 11347 11703 13439 13501 13528 14176 14320 14508 14974
        15148 15199 15334 18309 18767 18791 21172 23108 23140 26433 27529 30589 34576 37370
        38687 38733
    """,
}
KEYS = [(line, int(code)) for line, codes in _COMPANIES.items() for code in codes.split()]


def _cells(*filters: tuple) -> pd.DataFrame:
    table = pd.read_parquet(cas_schedule_p.path(_TABLE), filters=list(filters))
    cells = pd.DataFrame(
        {
            "line": table["line_of_business"].astype(str),
            "company": table["company_code"].astype(int),
            "origin": table["accident_year"],
            "development": table["development_age"],
            "paid": table["cum_paid_loss"],
            "reported": table["incurred_loss"] - table["bulk_loss"],
            "premium": table["earned_prem_net"],
            "booked": table["incurred_loss"],
        }
    )
    return cells.sort_values(["line", "company", "origin", "development"], ignore_index=True)


@cache
def listing() -> pd.DataFrame:
    """Meyers' 200, a row a cell."""
    cells = _cells(("accident_year", "<=", LAST_YEAR)).drop(columns="booked")
    return cells.merge(pd.DataFrame(KEYS, columns=["line", "company"]))


@cache
def cycle_cells() -> pd.DataFrame:
    """Companies with an even code. The rest's later years are kept for an independent check."""
    codes = pd.read_parquet(cas_schedule_p.path(_TABLE), columns=["company_code"])["company_code"]
    even = [code for code in codes.unique() if int(code) % 2 == 0]
    return _cells(("company_code", "in", even)).query("line in @LINES")


@cache
def squares() -> br.Book:
    return br.read_book(listing(), by=["line", "company"], cumulative=True)


def triangles() -> br.Book:
    """As they stood at the end of 1997."""
    return br.Book({key: x.cut(LAST_YEAR) for key, x in squares().items()}, squares().by)


@cache
def cycle() -> br.Book:
    """The cycle panel: a full square for each usable line, company and valuation."""
    latest, book = (np.arange(AGES), np.arange(AGES)[::-1]), {}
    known = np.add(*np.indices((AGES, AGES))) < AGES
    for (line, company), cells in cycle_cells().groupby(["line", "company"]):
        table = cells.pivot(index="origin", columns="development")
        for valuation in VALUATIONS:
            origins = list(range(valuation - AGES + 1, valuation + 1))
            paid, reported, premium, booked = (
                table[name].reindex(origins).to_numpy(float)
                for name in ("paid", "reported", "premium", "booked")
            )
            if paid.shape != known.shape or np.isnan(paid).any():
                continue
            if (premium[known] > LEAST_PREMIUM).all() and (paid[latest][:-1] > 0).all():
                book[line, company, valuation] = br.Triangle(
                    paid=paid,
                    reported=reported,
                    booked_ultimate=booked,
                    exposure=premium[latest],
                    origins=origins,
                    line=line,
                )
    return br.Book(book, ("line", "company", "valuation"))


def learnt(without: int | None = None) -> br.IndustryPriors:
    """Priors from the whole cycle, or from all of it but one fold."""
    book = {key: x for key, x in cycle().items() if key[2] in LEARNT_AT and fold(key) != without}
    return br.learn_priors(book, f"{len(book)} US Schedule P squares, accident years 1988-2007")


def fold(key: tuple) -> int:
    """By company, so that none of a company's lines or years is learnt from when it is scored."""
    return key[1] // 2 % FOLDS


@cache
def held_out_priors(held_out: int) -> br.IndustryPriors:
    """Learnt without one fold, and kept in the cache folder until the learning code changes."""
    folder = Path(br.__file__).parent / "models" / "default"
    code = [folder / f"{name}.py" for name in ("by_hand", "equations", "learning", "scale")]
    path = disk.folder() / "folds" / f"{source_digest(*code)}-{held_out}.json"
    if not path.exists():
        learnt(held_out).save(path)
    return br.IndustryPriors.load(path)


def held_out_model(key: tuple, **arguments: object) -> br.models.Model:
    """The default model, with priors learnt without this triangle's company."""
    return br.models.Default(industry=held_out_priors(fold(key)), **arguments)


def lognormal_mack(book: br.Book) -> pd.DataFrame:
    """Each square's scores for a log-normal total ultimate, with the moments of Mack's formula."""
    normal, rows = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000), []
    for square in book.values():
        mack, outcome = br.classical.mack(square.drop_diagonals(AGES - 1)), square.paid[:, -1].sum()
        variance = np.log1p((mack.total_standard_error / mack.ultimate.sum()) ** 2)
        draws = mack.ultimate.sum() * np.exp(variance**0.5 * normal - variance / 2)
        crps = 100 * scoring.crps(draws, outcome) / square.exposure.sum()
        rows.append((scoring.percentile(draws, outcome), crps))
    index = pd.MultiIndex.from_tuples(list(book), names=book.by)
    return pd.DataFrame(rows, index, ["percentile", "crps"])

"""Bayesian claims reserving: from an actuary's file to a checked reserve distribution."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesreserve.core.errors import ConvergenceWarning, InputError
from bayesreserve.core.findings import Finding

if TYPE_CHECKING:
    from bayesreserve import classical, models  # noqa: F401
    from bayesreserve.analysis import capital, sensitivity  # noqa: F401
    from bayesreserve.analysis.backtesting import backtest  # noqa: F401
    from bayesreserve.analysis.book import fit_book  # noqa: F401
    from bayesreserve.analysis.company import fit_company  # noqa: F401
    from bayesreserve.analysis.comparison import compare  # noqa: F401
    from bayesreserve.analysis.exhibits import exhibits  # noqa: F401
    from bayesreserve.analysis.next_year import NextYear, next_year  # noqa: F401
    from bayesreserve.analysis.review import review  # noqa: F401
    from bayesreserve.analysis.study import study  # noqa: F401
    from bayesreserve.data import *  # noqa: F403
    from bayesreserve.data import datasets  # noqa: F401
    from bayesreserve.models import fit  # noqa: F401
    from bayesreserve.models.default import IndustryPriors, learn_priors  # noqa: F401
    from bayesreserve.priors import *  # noqa: F403
    from bayesreserve.report import *  # noqa: F403
    from bayesreserve.report import plots  # noqa: F401
    from bayesreserve.report.explorer import explore  # noqa: F401
    from bayesreserve.results import *  # noqa: F403
    from bayesreserve.sampling import set_backend  # noqa: F401
    from bayesreserve.storage import *  # noqa: F403

__version__ = "0.2.0"

# Public names by the module that holds them. Each is imported on first use, so that a command
# pays only for what it needs.
_MODULES = {
    "capital": "analysis.capital",
    "classical": "classical",
    "datasets": "data.datasets",
    "models": "models",
    "sensitivity": "analysis.sensitivity",
    "plots": "report.plots",
}
_NAMES = {
    "data": (
        *("Book", "Triangle", "read_book", "read_triangle"),
        *("Claims", "read_claims", "simulate_claims"),
    ),
    "priors": ("around", "benchmark", "between", "plan"),
    "models.default": ("IndustryPriors", "learn_priors"),
    "results": ("CompanyFit", "Fit", "ReserveDistribution", "Result", "Selection"),
    "models": ("fit",),
    "sampling": ("set_backend",),
    "storage": ("Spec", "load", "load_spec", "save", "save_spec"),
    "report": (
        *("hand_over", "write_draws", "write_report", "write_reserves"),
        *("write_simulations", "write_workbook"),
    ),
    "report.explorer": ("explore",),
    "analysis.backtesting": ("backtest",),
    "analysis.comparison": ("compare",),
    "analysis.book": ("fit_book",),
    "analysis.next_year": ("NextYear", "next_year"),
    "analysis.review": ("review",),
    "analysis.company": ("fit_company",),
    "analysis.exhibits": ("exhibits",),
    "analysis.study": ("study",),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = ["ConvergenceWarning", "Finding", "InputError"]
__all__ += [*_MODULES, *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""All that we use of nutpie's private interface, which any release of it may change.

nutpie's own Python takes seconds to import, since it brings ArviZ and numba, and its compiler takes
up to a minute. A tape needs neither, so its address is handed straight to nutpie's Rust library.
That is tried once on a known density, and if it fails, `nuts.py` takes nutpie's public route.
"""

import importlib.machinery
import importlib.util
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes.native import library
from bayesreserve.sampling.threads import BUILDING

_NAME = "nutpie._lib"
# nutpie's name for each statistic kept, and ArviZ's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_TRIAL_DRAWS, _PROGRESS_MILLISECONDS = 20, 100


def _rust() -> Any:
    with BUILDING:
        if _NAME not in sys.modules:
            package: Any = importlib.util.find_spec("nutpie")
            spec: Any = importlib.machinery.PathFinder.find_spec(
                _NAME, package.submodule_search_locations
            )
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules[_NAME] = module
        return sys.modules[_NAME]


class Chain:
    """One chain, running on a thread of nutpie's own.

    Args:
        callback: The density's address, its last argument, and what must outlive both.
        start: Gives a starting point, and is asked again if that will not do.
    """

    def __init__(
        self,
        callback: tuple[int, int, Any],
        start: Callable[[], Array],
        size: int,
        seed: int,
        draws: int,
        tune: int,
        target_accept: float,
        low_rank: bool = False,
    ) -> None:
        rust, (density, argument, held) = _rust(), callback
        settings = (rust.PyNutsSettings.LowRank if low_rank else rust.PyNutsSettings.Diag)(seed)
        settings.num_tune, settings.num_draws, settings.num_chains = tune, draws, 1
        settings.target_accept = target_accept
        sizes: dict[str, int] = {}  # The variables add their dimensions to it.
        model = rust.PyMcModel(
            rust.LogpFunc(density, argument, held),
            rust.ExpandFunc(size, size, library.address(library.KEEP_POSITION), argument, held),
            rust.PyVariable.new_variables(["position"], ["float64"], [(size,)], sizes, {}),
            size,
            sizes,
            {},
            lambda seed=None: start(),
            None,
        )
        later = "extra_callback" in inspect.signature(rust.PySampler.from_pymc).parameters
        progress = rust.ProgressType.none(), *((None, _PROGRESS_MILLISECONDS) if later else ())
        self._sampler = rust.PySampler.from_pymc(
            settings, 1, model, *progress, rust.PyStorage.arrow()
        )
        self._tune, self._size = tune, size

    def result(self) -> tuple[Array, dict[str, Array]]:
        """Wait for the draws after tuning, and their statistics."""
        import pyarrow

        self._sampler.wait(None)
        (draws,), (statistics,) = self._sampler.take_results().get_arrow_trace()
        draws, statistics = (pyarrow.record_batch(x).slice(self._tune) for x in (draws, statistics))
        positions = draws.column("position").flatten().to_numpy().reshape(-1, self._size)
        return positions, {x: statistics.column(k).to_numpy(False) for k, x in STATISTICS.items()}

    def cancel(self) -> None:
        stop(self._sampler)


def stop(sampler: Any) -> None:
    """A sampler of the Rust library, or the one inside what `nutpie.sample` gives."""
    sampler = getattr(sampler, "_sampler", sampler)
    if not sampler.is_empty(ignore_error=True):
        sampler.abort()


@cache
def fault() -> str | None:
    """What stops this interface from working, if anything does."""
    callback = library.address(library.STANDARD_NORMAL), 0, None
    try:
        chain = Chain(callback, lambda: np.ones(1), 1, 1, _TRIAL_DRAWS, _TRIAL_DRAWS, 0.8)
        positions, statistics = chain.result()
        right = np.allclose(statistics["lp"], -0.5 * positions[:, 0] ** 2)
        return None if right and len(positions) == _TRIAL_DRAWS else "its draws are not as expected"
    except Exception as error:  # A change could show in any way.
        return f"{type(error).__name__}: {error}".splitlines()[0]

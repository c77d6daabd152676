"""A fit that an earlier release saved, with a model that has since been corrected."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import xr
from bayesreserve.core.words import listed
from bayesreserve.results.check import Check
from bayesreserve.results.fit import Fit
from bayesreserve.results.labelling import labelled
from bayesreserve.results.result import Result
from bayesreserve.sampling.nuts import Draws

CORRECTED = note(
    "model_corrected",
    "This fit's model has been corrected since it was saved. Its saved draws are kept, but any "
    "further figures, such as capital, come from the corrected model. Use refit() to bring it up "
    "to date.",
)


@dataclass(frozen=True, repr=False, eq=False)
class SupersededFit(Fit):
    """Its `reserves`, `posterior` and `idata` are those that were saved. All else is a refit's."""

    saved_likelihood: xr.Dataset | None = field(default=None, kw_only=True)

    @cached_property
    def current(self) -> Fit:
        return self.refit()

    @property
    def samples(self) -> Draws:
        return replace(self.current.samples, notes=self._draws.notes)

    @cached_property
    def posterior(self) -> xr.Dataset:
        return labelled(self._draws, self._draws.posterior, inference_library="nutpie")

    @cached_property
    def idata(self) -> xr.DataTree:
        from bayesreserve.results import inference_data

        return inference_data.tree(self._saved_arrays())

    def _saved_arrays(self) -> dict[str, xr.Dataset]:
        statistics = labelled(self._draws, self._draws.statistics)
        groups = {"posterior": self.posterior, "sample_stats": statistics}
        if self.saved_likelihood is not None:
            groups["log_likelihood"] = self.saved_likelihood
        return groups | {"predictions": self._predictions}

    def check(self) -> Check:
        return self.current.check()


def corrected_parts(fits: Mapping[str, Result]) -> list[Finding]:
    """What a selection or a company says if any of its fits says that its model was corrected."""
    names = [
        name
        for name, fit in fits.items()
        if isinstance(fit, SupersededFit) or corrected_parts(fit.record.fits)
    ]
    if not names:
        return []
    text = (
        f"The model of {listed(names)} has been corrected since this was saved. The saved draws "
        "are kept, but any further figures, such as capital, come from the corrected model."
    )
    return [note("model_corrected", text, ", ".join(names))]

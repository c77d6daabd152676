"""The triangle that was fitted, and how it was read."""

import numpy as np

from bayesreserve.classical._core.estimate import listed
from bayesreserve.report import _html as html
from bayesreserve.results import Fit

_MOST_AGES, _MOST_ORIGINS = 12, 30
_MOST_PLACES = 20


def section(fit: Fit) -> html.Section:
    triangle, notes = fit.triangle, list(fit.triangle.notes)
    if places := [triangle.place(*cell) for cell in np.argwhere(triangle.excluded)]:
        notes.append(
            f"Not learnt from: {listed((f'({place})' for place in places), _MOST_PLACES)}."
        )
    blocks = [html.bullets(notes)]
    for basis, grid in triangle._grids.items():
        table = triangle.to_frame()
        table[:] = grid
        if triangle.exposure is not None and basis == triangle.basis:
            table["exposure"] = triangle.exposure
        if triangle.latest_booked is not None and basis == triangle.basis:
            table["booked ultimate"] = triangle.latest_booked
        title = f"Cumulative {basis}, by age in months"
        if triangle.shape[0] > _MOST_ORIGINS or triangle.shape[1] > _MOST_AGES:
            blocks.append(html.folded(title, html.table(table)))
        else:
            blocks += [html.heading(title), html.table(table)]
    return html.Section("Data", blocks)

"""Whether amounts are cumulative or incremental."""

from collections.abc import Sequence

import numpy as np

from bayesreserve._types import Array
from bayesreserve.data.reading.records import Records
from bayesreserve.data.reading.wordings import stated_cumulative
from bayesreserve.errors import InputError


def looks_cumulative(grids: Sequence[Array]) -> bool | None:
    """Judge by shape, if it is clear: cumulative amounts level off, and increments die away."""
    width = max((grid.shape[1] for grid in grids), default=0)
    if width < 2:
        return True
    rows = np.vstack(
        [np.pad(g, ((0, 0), (0, width - g.shape[1])), constant_values=np.nan) for g in grids]
    )
    # Each origin counts alike, whatever its size. Recoveries may be negative throughout.
    rows = rows[(np.nan_to_num(rows) != 0).any(axis=1)]
    rows = (
        rows / np.nanmax(np.abs(rows), axis=1, keepdims=True) * (1 if np.nansum(rows) >= 0 else -1)
    )
    rows = np.take_along_axis(rows, np.argsort(np.isnan(rows), axis=1, kind="stable"), axis=1)
    before, after = rows[:, :-1], rows[:, 1:]
    paired = np.isfinite(after) & (np.cumsum(np.nan_to_num(before) != 0, axis=1) > 0)
    if not paired.any():
        return True
    falls = (after < before)[paired].mean()
    collapses = (after < before - 0.4 * np.abs(before))[paired].mean()
    lengths = np.isfinite(rows).sum(axis=1)
    mature = lengths >= max(lengths.max() / 2, 2)
    # Where the older origins end, as a share of their highest amount.
    ending = np.median(rows[mature, lengths[mature] - 1])
    late = paired & (np.arange(width - 1) >= (lengths.max() - 1) // 2)
    settled = late.any() and np.median(np.abs(after - before)[late]) <= 0.04 * ending
    if falls <= 0.15 and collapses <= 0.07 and ending >= 0.8:
        return True
    if ending >= 0.45 and collapses <= 0.15 and settled:
        return True
    # In a small triangle, one large release of case reserves can look like a decay.
    if paired.sum() < 15 and ending > 0.2:
        return None
    if ending <= 0.4 and (falls >= 0.3 or ending == 0) and not (settled and ending > 0.1):
        return False
    return False if ending <= 0.6 and falls >= 0.5 and collapses >= 0.25 else None


def decide(
    records: Records, shape: bool | None, payments: bool, flag: bool | None
) -> tuple[bool | None, str]:
    """Whether the amounts are cumulative (None if unclear), and a note of why."""
    kinds = {True: "cumulative", False: "incremental"}
    if flag is not None:
        caveat = f", though they look {kinds[shape]}" if shape not in (None, flag) else ""
        return flag, f"are {kinds[flag]}, as asked{caveat}."
    for title in records.titles:
        if (stated := stated_cumulative(title)) is None:
            continue
        if stated and shape is False and not payments:
            raise InputError(
                f'{records.table.name}: "{title}" says that the amounts are cumulative, but they '
                "die away like increments. Say which with --cumulative or --incremental."
            )
        caveat = f", though they look {kinds[shape]}" if shape not in (None, stated) else ""
        return stated, f'are {kinds[stated]}, as "{title}" says{caveat}.'
    if payments:
        return False, "are incremental, since they are listed by date of payment."
    named = stated_cumulative(records.file_title)
    if shape is None and named is not None:
        return named, f"are {kinds[named]}, as the file's name says."
    if shape is None or (shape and named is False):
        return None, ""
    reason = "they build up and level off" if shape else "they die away with age"
    return shape, f"are {kinds[shape]}, since {reason} (--{kinds[not shape]} changes that)."

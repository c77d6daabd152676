"""Which edge of a wide table holds the origins."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesreserve.core.findings import note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.moments import readings
from bayesreserve.data.reading.labels import LONGEST_LABEL, count_of, counts_back, is_dated
from bayesreserve.data.reading.records import Records
from bayesreserve.data.reading.table import Coded


def about_ages(title: str) -> bool:
    return len(title) < LONGEST_LABEL and wordings.is_age(title)


def upright(records: Records) -> Records:
    """With origins and development exchanged, if the origins were across the top."""
    down, across = records.origin, records.development
    if not all(map(is_dated, across.texts)):
        corner = records.origin_name
        turned = about_ages(corner) and wordings.origin_rank(corner) is None
        turned = turned and not any(map(is_dated, down.texts)) and not re.search(r"[/\\|]", corner)
        turned = turned or counts_back(across.texts)
    elif not any(map(is_dated, down.texts)):
        numbers = sorted(count.number for text in down.texts if (count := count_of(text)))
        spaced = all(after - before > 1 for before, after in pairwise(numbers))
        turned = bool(numbers) and (numbers[0] <= 1 or spaced)
    else:
        cells = Coded.of(records.table.cells(records.rows, records.columns))
        moved = cells.spread([bool(re.search("[1-9]", text)) for text in cells.texts])
        lead = (_years(down) - _years(across))[moved]
        turned = (lead > 0).sum() > (lead < 0).sum()
    if not turned:
        return records
    return replace(
        records,
        origin=across,
        development=down,
        origin_name="",
        development_name=records.origin_name,
        exposure=None,
        notes=(
            *records.notes,
            note(
                "columns_read",
                "Origins run across the top, and development down the side.",
                records.table.within(),
            ),
        ),
    )


def _years(labels: Coded) -> Array:
    moments = [next(iter(readings(text).values()), None) for text in labels.texts]
    return labels.spread([np.nan if moment is None else moment.month // 12 for moment in moments])

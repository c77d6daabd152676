"""What a table's numbers are: paid or reported amounts, loss ratios, link ratios or the like."""

from dataclasses import replace

import numpy as np

from bayesreserve.core.findings import caution
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading.numbers import rough_numbers
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.records import Records
from bayesreserve.data.reading.table import quoted

AMOUNTS = ("paid", "reported", "values")
_SAMPLE = 2000
# A table holds link ratios if the median of its later columns lies between these.
_LEAST_LINK, _MOST_LINK = 0.95, 1.15
# The larger loss ratios of a table are below the first as fractions, and the second in per cent.
MOST_FRACTION, _MOST_PERCENT = 5, 500
# Claims are not as little as one part in this many of their premium.
_PREMIUM_TIMES_CLAIMS = 50


def usual_size(values: Array) -> float:
    """About the size of the larger numbers, whatever one wild cell holds."""
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    return float(np.quantile(sizes, 0.9)) if sizes.size else 0.0


def sample_of(records: Records) -> Array:
    return rough_numbers(records.table, records.rows[:_SAMPLE], records.columns[:_SAMPLE])


def identified(records: Records, options: Options) -> Records:
    """With its measure, and marked if it holds loss ratios."""
    titles = [*records.titles, records.file_title]
    said = [x for title in records.titles if (x := wordings.measure_of(title))]
    file = wordings.measure_of(records.file_title)
    named = said[0] if said else file if file in ("paid", "reported", "outstanding") else "values"
    measure = records.measure or named
    if records.fault:
        return replace(records, measure=measure)
    nearest = next((x for x in titles if wordings.measure_of(x) or wordings.loss_ratio_of(x)), "")
    ratio_titles = [x for x in titles if wordings.loss_ratio_of(x)]
    if not (records.wide or ratio_titles or options.loss_ratios or _in_percent(records)):
        return replace(records, measure=measure)
    values = sample_of(records)
    size = usual_size(values)
    # Under a general title about loss ratios, a table of "Paid claims" holds just that.
    most = MOST_FRACTION if wordings.is_value(nearest) else _MOST_PERCENT
    stated = size < _MOST_PERCENT if nearest in ratio_titles else ratio_titles and size < most
    if stated and (nearest in ratio_titles or measure in AMOUNTS):
        kinds = [wordings.loss_ratio_of(x) or wordings.measure_of(x) for x in titles]
        measure = next((kind for kind in kinds if kind in ("paid", "reported")), "values")
        return replace(records, measure=measure, loss_ratios=options.loss_ratios is not False)
    if options.loss_ratios:
        return replace(records, measure=measure, loss_ratios=measure in AMOUNTS)
    if records.wide and _are_link_ratios(records, values):
        return replace(records, measure="ratios")
    tiny = size < MOST_FRACTION and _premium(records) > _PREMIUM_TIMES_CLAIMS * size > 0
    if options.loss_ratios is None and measure in AMOUNTS and (tiny or _in_percent(records)):
        doubt = caution(
            "read_as_loss_ratios",
            f"No title says that the numbers under {quoted(records.title)} are loss ratios, but "
            "they look so, and are multiplied by the premium. If they are not, use --amounts.",
            records.where,
        )
        return replace(records.noting(doubt), measure=measure, loss_ratios=True)
    return replace(records, measure=measure)


def _in_percent(records: Records) -> bool:
    return records.table.cell(records.rows[0], records.columns[0]).endswith("%")


def _premium(records: Records) -> float:
    column = records.exposure
    if column is None or wordings.says(records.headings[column], "exposures?"):
        return 0.0
    return usual_size(rough_numbers(records.table, records.rows[:_SAMPLE], column))


def _are_link_ratios(records: Records, values: Array) -> bool:
    if wordings.stated_cumulative(records.title) is not None:
        return False
    columns = records.columns[:_SAMPLE]
    late = values[(columns > np.median(columns)) & (np.nan_to_num(values) != 0)]
    near_one = bool(late.size) and _LEAST_LINK < np.median(late) < _MOST_LINK
    return near_one and bool((late % 1).any())

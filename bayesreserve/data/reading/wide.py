"""Triangles laid out as triangles, wherever they are on a sheet."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.data.reading import limits, wordings
from bayesreserve.data.reading.headers import age_runs
from bayesreserve.data.reading.labels import (
    LONGEST_ORIGIN,
    count_of,
    is_blank,
    is_dated,
    is_number,
    is_period,
    is_words,
)
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.orientation import about_ages, upright
from bayesreserve.data.reading.records import Records, check_overflow, find_column, require_column
from bayesreserve.data.reading.table import Coded, Table, listed, quoted
from bayesreserve.errors import InputError

_SEARCHED_ROWS = 1000
_ROWS_AT_ONCE, _TITLE_ROWS = 50, 6
# Rows looked at: for the origins, for their dates, and for labels of groups or a shift.
_ORIGIN_ROWS, _DATED_ROWS, _FIRST_ROWS = 60, 10, 3
# An age within this of the last, one column past a stray heading, is of the same run.
_TWO_STEPS = 24


@dataclass(frozen=True)
class _Block:
    """A header's run of `ages` (columns), the columns beside it, and the rows it may reach to."""

    header: int
    names: list[str]
    ages: list[int]
    left: list[int]
    right: list[int]
    end: int


def find_wide(table: Table, options: Options) -> list[Records]:
    used = np.flatnonzero(table.filled().any(axis=0)).tolist()
    starts = range(0, _SEARCHED_ROWS, _ROWS_AT_ONCE)
    top = (row for start in starts for row in table.rows(start, start + _ROWS_AT_ONCE))
    first = next(filter(None, (age_runs(row, used) for row in top)), None)
    if first is None:
        return []
    limits.check(table.name, len(first[0]), limits.PERIODS, "ages", "Use a coarser grain.")
    limits.check_table(table.name, table.height, len(used), limits.WIDE_CELLS)
    grid = table.rows(0, table.height)
    headers: dict[int, list[list[int]]] = {}
    for index, row in enumerate(grid):
        runs = age_runs(row, used, first=not headers)
        if runs and not (headers and _continues(grid, next(reversed(headers)), index, runs[0])):
            headers[index] = runs
    found: list[Records] = []
    for header, runs in headers.items():
        names, runs = _aligned(table, grid, header, runs)
        _check_unbroken(table, header, names, runs)
        for number, run in enumerate(runs):
            start = runs[number - 1][-1] + 1 if number else 0
            stop = runs[number + 1][0] if number + 1 < len(runs) else table.width
            below = (r for r in headers if r > header and any({*run} & {*x} for x in headers[r]))
            left = [column for column in used if start <= column < run[0]]
            right = [column for column in used if run[-1] < column < stop]
            block = _Block(header, names, run, left, right, next(below, table.height))
            if number and _origin_column(table, grid, block, options, sure=True) is None:
                block = replace(block, left=[column for column in used if column < runs[0][0]])
            found += _read_block(table, grid, block, options)
    return found


def _continues(grid: list[list[str]], header: int, repeat: int, ages: list[int]) -> bool:
    """Whether a header is repeated in the middle of its table, as at a page break."""
    if grid[header] != grid[repeat] or repeat + 1 == len(grid):
        return False
    above = [row for row in grid[header + 1 : repeat] if any(row)]
    labels = [row[: ages[0]] for row in above]
    unbroken = bool(above) and any(is_number(above[-1][column]) for column in ages)
    return unbroken and any(grid[repeat + 1]) and grid[repeat + 1][: ages[0]] not in labels


def _aligned(
    table: Table, grid: list[list[str]], header: int, runs: list[list[int]]
) -> tuple[list[str], list[list[int]]]:
    """R writes no cell above the origins, and spaces split "Accident year" in two."""
    names = grid[header]
    if not table.separator or len(runs) > 1 or (runs[0][0] and table.separator != " "):
        return names, runs
    rows = grid[header : header + 1 + _FIRST_ROWS]
    ends = [max((c for c, x in enumerate(row) if x), default=0) for row in rows]
    shift = max(ends[1:], default=0) - ends[0]
    if shift == 1 and ends[0] + 1 < table.width:
        return ["", *names[:-1]], [[column + 1 for column in runs[0]]]
    if table.separator == " " and -runs[0][0] < shift < 0:
        merged = [" ".join(names[: 1 - shift]), *names[1 - shift :], *[""] * -shift]
        return merged, [[column + shift for column in runs[0]]]
    return names, runs


def _check_unbroken(table: Table, header: int, names: list[str], runs: list[list[int]]) -> None:
    """Refuse a header whose ages go on after one that is mistyped, missing or repeated."""
    for run in runs:
        for edge, step in ((run[-1], 1), (run[0], -1)):
            if not 0 <= edge + 2 * step < len(names):
                continue
            last, beyond = count_of(names[edge]), count_of(names[edge + 2 * step])
            if not last or not beyond or last.wording != beyond.wording:
                continue
            if 0 < step * (beyond.number - last.number) <= _TWO_STEPS:
                raise InputError(
                    f"{table.place(header, edge + step)}: {quoted(names[edge + step])} is not the "
                    f"age between {names[edge]} and {names[edge + 2 * step]}. Correct the heading."
                )
        if run[-1] + 1 < len(names) and names[run[-1] + 1] == names[run[-1]]:
            raise InputError(
                f"{table.place(header, run[-1] + 1)}: age {names[run[-1]]} has two columns. "
                "Remove one, or correct the heading."
            )


def _heading(grid: list[list[str]], block: _Block, column: int) -> str:
    """A side column's name, which a header of two rows may hold above or below the ages."""
    if block.names[column]:
        return block.names[column]
    below = grid[block.header + 1] if block.header + 1 < len(grid) else None
    if below and is_words(below[column]) and not any(below[age] for age in block.ages):
        return below[column]
    above = grid[block.header - 1] if block.header else None
    return above[column] if above and sum(map(bool, above)) > 1 else ""


def _origin_column(
    table: Table, grid: list[list[str]], block: _Block, options: Options, sure: bool = False
) -> int | None:
    headings = {column: _heading(grid, block, column) for column in block.left}
    if options.origin and (named := find_column(headings, options.origin)) is not None:
        return named
    body = grid[block.header + 1 : block.end][:_ORIGIN_ROWS]
    scores = {}
    for column, name in headings.items():
        labels = [row[column] for row in body if row[column] and any(row[c] for c in block.ages)]
        if not labels or (wordings.column_measure(name) and column != block.left[0]):
            continue
        dated = sum(map(is_dated, labels[:_DATED_ROWS])) > len(labels[:_DATED_ROWS]) / 2
        if sure and (wordings.is_summary(name) or not (dated or labels[0] in ("0", "1"))):
            continue
        rank = wordings.origin_rank(name)
        counted = sum(map(is_period, labels)) > len(labels) / 2
        varied = len(set(labels)) > 1
        scores[column] = (
            varied,
            rank is not None and counted,
            dated,
            counted,
            -(rank or 0),
            column,
        )
    return max(scores, key=lambda column: scores[column], default=None)


def _titles(grid: list[list[str]], block: _Block, top: int) -> list[str]:
    """The text above a block, nearest first, up to the table before it."""
    span = {*block.ages, *(c for c in block.left if block.ages[0] - c <= len(block.left))}
    titles: list[str] = []
    for row in reversed(grid[max(top - _TITLE_ROWS, 0) : top]):
        if sum(is_number(row[column]) for column in block.ages) > 1 or any(
            is_period(row[column]) and is_number(row[block.ages[0]]) for column in block.left
        ):
            break
        above = [row[column] for column in block.ages if row[column]]
        beside = [row[column] for column in sorted(span - {*block.ages}) if row[column]]
        titles += dict.fromkeys(above + beside)
    return titles


def _body(
    table: Table, grid: list[list[str]], block: _Block, origin: int | None
) -> tuple[list[list[int]], list[str]]:
    """The rows of each table under a header, and the labels of the rows left out."""
    rows = range(block.header + 1, block.end)
    amounts = {r: [x for c in block.ages if not is_blank(x := grid[r][c])] for r in rows}
    if origin is None:
        return [[r for r in rows if any(map(is_number, amounts[r]))]], []
    labels = {r: grid[r][origin] for r in rows}
    periodic = any(is_period(labels[r]) for r in rows if amounts[r])
    grouped = any(
        c != origin and is_words(grid[r][c]) for c in block.left for r in rows[:_FIRST_ROWS]
    )
    parts: list[list[int]] = [[]]
    skipped: list[int] = []
    seen: set[str] = set()
    gap = False
    for r in rows:
        if grid[r] == block.names:
            continue
        label, numeric = labels[r], any(map(is_number, amounts[r]))
        if is_period(label) if periodic else label and not wordings.is_summary(label) and numeric:
            if amounts[r] and gap and label in seen and not grouped:
                parts.append([])
                seen.clear()
            if amounts[r] or not is_words(label) or len(label) < LONGEST_ORIGIN:
                parts[-1].append(r)
                seen.add(label)
                gap = False
            continue
        gap = True
        if numeric and not all(map(is_words, amounts[r])):
            skipped.append(r)
        elif parts[-1] and label and any(map(is_words, amounts[r])) and not grouped:
            break
    for r in skipped:
        label = labels[r]
        if any(wordings.is_summary(grid[r][c]) for c in block.left) or wordings.says(
            label, "prior"
        ):
            continue
        inside = any(part and part[0] < r < part[-1] for part in parts)
        beside = any(part and r in (part[0] - 1, part[-1] + 1) for part in parts)
        lone = not label and len(amounts[r]) == 1 and len(block.ages) > 1
        if (inside and (label or not grouped)) or (beside and (lone or re.search(r"\d\d", label))):
            what = f"{quoted(label)} is not an origin" if label else "the origin is missing"
            raise InputError(f"{table.place(r, origin)}: {what}. Write it like the others.")
    return parts, list(dict.fromkeys(labels[r] or f"row {r + 1}" for r in skipped))


def _check_first_age(
    table: Table, grid: list[list[str]], block: _Block, origin: int | None, rows: list[int]
) -> None:
    """Refuse a spoilt first heading, which would lose its column and the newest origin."""
    column = block.ages[0] - 1
    if origin is None or column <= origin or not all(is_number(grid[r][column]) for r in rows):
        return
    name = _heading(grid, block, column)
    second, third, *_ = (*(count_of(block.names[c]) for c in block.ages[:2]), None)
    if (
        not second
        or not third
        or wordings.column_measure(name)
        or is_dated(block.names[column + 1])
    ):
        return
    # The ages leave room for one before them, and an origin has its only amount there.
    lost = any(all(is_blank(grid[r][c]) for c in block.ages) for r in rows)
    if lost and second.number > third.number - second.number > 0:
        raise InputError(
            f"{table.place(block.header, column)}: {quoted(name)} is not the age before "
            f"{block.names[block.ages[0]]}. Correct the heading."
        )


def _read_block(
    table: Table, grid: list[list[str]], block: _Block, options: Options
) -> list[Records]:
    first = count_of(block.names[block.ages[0]])
    if first and first.lower is not None and not is_dated(block.names[block.ages[0]]):
        spans = [count_of(block.names[column]) for column in block.ages]
        if min(span.lower or 0 for span in spans if span) > 1 or (first.lower, first.number) == (
            1,
            2,
        ):
            return []
    origin = _origin_column(table, grid, block, options)
    parts, skipped = _body(table, grid, block, origin)
    headings = {c: _heading(grid, block, c) for c in block.left + block.right if c != origin}
    corner = "" if origin is None else _heading(grid, block, origin)
    if options.origin and not wordings.same(corner, options.origin):
        require_column(table, {**headings, -1: corner}, options.origin, "--origin")
    exposures = [c for c, name in headings.items() if wordings.column_measure(name) == "exposure"]
    exposure = exposures[0] if len(exposures) == 1 else None
    if options.exposure:
        exposure = find_column(headings, options.exposure)
    notes = [f"These rows are left out: {listed(skipped)}."] if skipped else []
    booked = find_column(headings, options.booked_ultimate) if options.booked_ultimate else None
    beside = [c for c in block.right if c not in (exposure, booked)]
    if unread := [headings[c] for c in beside if headings.get(c)]:
        notes.append(f"These columns are left out: {listed(unread)}.")
    _check_first_age(table, grid, block, origin, parts[0])
    ages = [block.names[column] for column in block.ages]
    found = []
    for number, rows in enumerate(parts):
        if not any(is_number(grid[r][c]) for r in rows for c in block.ages):
            continue
        if is_dated(ages[0]) and (origin is None or not is_period(grid[rows[0]][origin])):
            # Results or premiums by year, rather than a triangle.
            continue
        check_overflow(table, block.names, np.array(rows))
        titles = _titles(grid, block, rows[0] if number else block.header)
        if not number:
            between = [x for row in grid[block.header + 1 : rows[0]] for x in row if is_words(x)]
            titles = [*(x for x in between if wordings.measure_of(x)), *titles]
        down = [str(n + 1) if origin is None else grid[r][origin] for n, r in enumerate(rows)]
        position = {label: code for code, label in enumerate(dict.fromkeys(down))}
        about = [x for x in [*titles, *re.split(r"[/\\|]", corner)] if about_ages(x)]
        titles = [x for x in titles if wordings.measure_of(x) or not about_ages(x)]
        described = [
            x
            for x in (ages[0], corner)
            if wordings.measure_of(x) or wordings.stated_cumulative(x) is not None
        ]
        records = Records(
            table,
            rows=np.repeat(rows, len(ages)),
            columns=np.tile(block.ages, len(rows)),
            origin=Coded(np.repeat([position[label] for label in down], len(ages)), [*position]),
            development=Coded(np.tile(np.arange(len(ages)), len(rows)), ages),
            origin_name=corner,
            development_name=about[0] if about else "",
            titles=(*described, *titles, table.sheet),
            headings={c: name for c, name in headings.items() if c in block.left or name},
            wide=True,
            exposure=exposure,
            notes=tuple(notes),
        )
        found.append(upright(records))
    return found

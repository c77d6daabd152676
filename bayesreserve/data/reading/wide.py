"""Triangles laid out as triangles, wherever they are on a sheet."""

import re

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution
from bayesreserve.data import wordings
from bayesreserve.data.reading.blocks import Block, check_unbroken, find_blocks, origin_column
from bayesreserve.data.reading.edges import Edges, Part
from bayesreserve.data.reading.labels import count_of, is_dated, is_number, is_period, is_words
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.orientation import about_ages, upright
from bayesreserve.data.reading.records import Records, check_overflow, find_column, require_column
from bayesreserve.data.reading.table import Coded, Table, quoted


def find_wide(table: Table, options: Options) -> list[Records]:
    found: list[Records] = []
    for block in find_blocks(table, options):
        try:
            found += _read_block(block, options)
        except InputError as fault:
            found.append(_faulty(block, fault))
    return found


def _faulty(block: Block, fault: InputError) -> Records:
    """What stands for a table that cannot be read, so that another can still be chosen."""
    titles = (*block.titles(block.header), *map(block.heading, block.left[:1]), block.table.sheet)
    row, column = np.array([[min(block.header + 1, block.table.height - 1)], block.ages[:1]])
    none = Coded(np.zeros(1, int), [""])
    return Records(block.table, row, column, none, none, "", "", titles, {}, True, fault=fault)


def _heads_link_ratios(block: Block) -> bool:
    """Whether the headings are spans from 12-24 or 1-2 on, which amounts would begin with 0-12."""
    name = block.names[block.ages[0]]
    if (first := count_of(name)) is None or first.lower is None or is_dated(name):
        return False
    spans = [count_of(block.names[column]) for column in block.ages]
    lowest = min(span.lower or 0 for span in spans if span)
    return lowest > 1 or (first.lower, first.number) == (1, 2)


def _read_block(block: Block, options: Options) -> list[Records]:
    if _heads_link_ratios(block):
        return []
    check_unbroken(block)
    origin = origin_column(block, options)
    headings = {c: block.heading(c) for c in block.left + block.right if c != origin}
    corner = "" if origin is None else block.heading(origin)
    if options.origin and not wordings.same(corner, options.origin):
        require_column(block.table, {**headings, -1: corner}, options.origin, "--origin")
    exposures = [c for c, name in headings.items() if wordings.column_measure(name) == "exposure"]
    exposure = exposures[0] if len(exposures) == 1 else None
    if options.exposure:
        exposure = find_column(headings, options.exposure)
    asked = [
        find_column(headings, x)
        for x in (options.booked_ultimate, options.written, *options.by)
        if x
    ]
    edges = Edges(block, origin, [exposure, *asked])
    found = []
    for part in edges.parts:
        rows, columns = [*part.rows], [*part.columns]
        down, across = [*part.rows.values()], [*part.columns.values()]
        if is_dated(across[0]) and (origin is None or not is_period(down[0])):
            continue  # Results or premiums by year, rather than a triangle.
        named = [part.columns.get(c) or block.heading(c) for c in range(block.table.width)]
        check_overflow(block.table, named, np.array(rows))
        titles, about, notes = _described(block, part, corner, first=part is edges.parts[0])
        position = {label: code for code, label in enumerate(dict.fromkeys(down))}
        beside = {c: x for c, x in headings.items() if c not in columns and (c in block.left or x)}
        exposure = exposure if exposure in beside else None
        records = Records(
            block.table,
            rows=np.repeat(rows, len(columns)),
            columns=np.tile(columns, len(rows)),
            origin=Coded(np.repeat([position[x] for x in down], len(columns)), [*position]),
            development=Coded(np.tile(np.arange(len(columns)), len(rows)), across),
            origin_name=corner,
            development_name=about,
            titles=titles,
            headings=beside,
            wide=True,
            exposure=exposure,
            notes=(*notes, *part.notes, *edges.account(part)),
        )
        found.append(upright(records))
    return found


def _described(
    block: Block, part: Part, corner: str, first: bool
) -> tuple[tuple[str, ...], str, list[Finding]]:
    """The titles that describe a triangle's amounts, the one that names its ages, and any doubt."""
    top = min(part.rows)
    titles = block.titles(block.header if first else top)
    if first:
        rows = [x for x in block.grid[block.header + 1 : top] if not any(map(is_number, x))]
        between = [x for row in rows for x in row if is_words(x)]
        titles = [*filter(_describes, between), *titles]
    about = next(filter(about_ages, [*titles, *re.split(r"[/\\|]", corner)]), "")
    titles = [x for x in titles if wordings.measure_of(x) or not about_ages(x)]
    notes: list[Finding] = []
    paid = [x for x in titles if wordings.measure_of(x)][:1]
    if paid and wordings.measure_of(paid[0]) == "paid" and wordings.same(corner, "incurred"):
        doubt = f"{quoted(corner)} is taken to head the origins of {quoted(paid[0])}."
        cure = "If these are reported amounts, use --reported."
        where = block.table.within(quoted(corner))
        notes, corner = [caution("headings_guessed", f"{doubt} {cure}", where)], ""
    own = filter(_describes, (block.names[block.ages[0]], corner))
    return (*own, *titles, block.table.sheet), about, notes


def _describes(text: str) -> bool:
    stated = wordings.stated_cumulative(text) is not None
    return stated or bool(wordings.measure_of(text)) or wordings.says(text, "estimates?")

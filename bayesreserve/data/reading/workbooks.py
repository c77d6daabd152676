"""The sheets of an xlsx, xlsb, xls or ods workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO

from bayesreserve.core.errors import InputError
from bayesreserve.data.reading import limits
from bayesreserve.data.reading.frames import table_of_rows
from bayesreserve.data.reading.table import MANY, Table, listed

_REFERENCE = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR = re.compile(rb"""<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.*?<v>(#[^<]*)</v>""", re.S)
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([ />][^>]*)")
_BLOCK_BYTES = 1 << 22


def read_workbook(raw: bytes, file: str, sheet: str | None) -> list[Table]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        errors = _survey(raw, file) if raw.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = book.sheet_names
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        else:
            shown = [_chosen(names, sheet, file)]
        tables = []
        for name in shown:
            cells = book.get_sheet_by_name(name)
            height, width = (index + 1 for index in cells.end or (0, 0))
            limits.check_table(f"{file}, sheet {name}", height, width, limits.SHEET_CELLS)
            rows = cells.to_python(skip_empty_area=False)
            for row, column, text in errors.get(names.index(name), []):
                if row < len(rows) and column < len(rows[row]) and rows[row][column] == "":
                    rows[row][column] = text
            tables.append(table_of_rows(rows, file, name))
        return tables
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the parser arrives as a BaseException.
    except BaseException as error:
        raise InputError(
            f"{file} cannot be opened as a workbook ({error}). "
            "If it is damaged or has a password, save a plain copy."
        ) from error


def _chosen(names: list[str], sheet: str, file: str) -> str:
    for name in sorted(names, key=lambda name: name != sheet):
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    raise InputError(f"{file} has no sheet {sheet}. --sheet takes one of: {listed(names, MANY)}.")


def _column(letters: bytes) -> int:
    return (
        sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
        - 1
    )


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """XML in pieces that end with a row, where there is one."""
    rest = b""
    while block := stream.read(_BLOCK_BYTES):
        head, end, rest = (rest + block).rpartition(b"row>")
        if not end:
            head, rest = rest, b""
        yield head + end
    yield rest


def _survey(raw: bytes, file: str) -> dict[int, list[tuple[int, int, str]]]:
    """Refuse what would unpack too large, and list each sheet's cells such as #REF!.

    The parser fills the rectangle out to the farthest cell, and reads an error as a blank.
    """
    errors: dict[int, list[tuple[int, int, str]]] = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(file, size, limits.WORKBOOK_BYTES, "bytes unpacked", "Save the data as CSV.")
        if "content.xml" in archive.namelist():
            _survey_ods(archive.open("content.xml"), file)
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            height = width = 0
            for piece in _pieces(archive.open(member)):
                if cells := _REFERENCE.findall(piece):
                    columns, rows = map(set, zip(*cells))
                    height = max(height, *map(int, rows))
                    width = max(width, max(map(_column, columns)) + 1)
                limits.check_table(file, height, width, limits.SHEET_CELLS)
                if b't="e"' in piece:
                    errors.setdefault(_position(archive, member), []).extend(
                        (int(row) - 1, _column(letters), text.decode())
                        for letters, row, text in _ERROR.findall(piece)
                    )
    return errors


def _position(archive: zipfile.ZipFile, member: str) -> int:
    """Where a worksheet's file comes among the tabs."""
    tabs = re.findall(r'<sheet [^>]*\br:id="([^"]+)"', archive.read("xl/workbook.xml").decode())
    for link in re.findall(
        "<Relationship [^>]*", archive.read("xl/_rels/workbook.xml.rels").decode()
    ):
        if f'{member.removeprefix("xl/")}"' in link:
            return next((n for n, tab in enumerate(tabs) if f'Id="{tab}"' in link), -1)
    return -1


def _survey_ods(content: IO[bytes], file: str) -> None:
    row = column = width = 0
    for piece in _pieces(content):
        for tag, attributes in _ODS_PART.findall(piece):
            repeated = re.search(rb'-repeated="(\d+)"', attributes)
            count = int(repeated.group(1)) if repeated else 1
            if tag == b"table":
                row = width = 0
            elif tag == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value-type" in attributes:
                    width = max(width, column)
                    limits.check_table(file, row, width, limits.SHEET_CELLS)

"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

EXACT = "\ue000"  # marks a cell that its file stored as a number, so that its separators are not in doubt
UNCOMPUTED = "\ue001"  # marks a formula with no stored value; the cell's address follows
ZIP_MAGIC, OLD_EXCEL_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ODS_TABLE, _ODS_OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office"))
MAX_CELLS = 25_000_000  # of a sheet, from A1 to its last row and column that hold anything
_XLSX_VALUE = re.compile(
    rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)'
)  # a cell that is not only formatted


class TooLarge(Exception):
    """A sheet is past the limit. The message says so."""


def _limit_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise TooLarge(f"a sheet spans {rows:,} rows and {columns:,} columns, over the limit of {MAX_CELLS:,} cells")


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: list[list[str]]
    hidden: bool


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (ZIP_MAGIC, OLD_EXCEL_MAGIC)


def read_sheets(path: Path) -> list[Sheet]:
    """Raises ValueError for a file that is no workbook."""
    from python_calamine import CalamineError

    try:
        if not zipfile.is_zipfile(path):
            return _with_calamine(path, {})
        with zipfile.ZipFile(path) as archive:
            if "content.xml" in archive.namelist():
                return _with_calamine(path, _ods_uncomputed(archive.read("content.xml")))
            sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in sheets)
            corner = _last_cell(archive.read(name) for name in sheets)
            computes_on_load = has_formulas and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        return _xlsx(path, corner, has_formulas, computes_on_load)
    except (KeyError, SyntaxError, TypeError, CalamineError) as error:
        raise ValueError(error) from None


def _last_cell(sheets: Iterable[bytes]) -> dict[str, int]:
    """The last row and column with a value, in any of these sheets. Colour alone can reach to a sheet's very edge."""
    from openpyxl.utils import column_index_from_string

    last_row, letters = 0, set[bytes]()
    for sheet in sheets:
        for found in _XLSX_VALUE.finditer(sheet):
            letters.add(found[1])
            last_row = max(last_row, int(found[2]))
    if not letters:  # its writer gave the cells no addresses, so they have no gaps between them
        return {}
    last_column = max(column_index_from_string(own.decode()) for own in letters)
    _limit_cells(last_row, last_column)
    return {"max_row": last_row, "max_col": last_column}


def _text(cells: Iterable[object]) -> list[str]:
    return ["" if cell is None else f"{EXACT}{cell}" if type(cell) in (int, float) else str(cell) for cell in cells]


def _mark(rows: list[list[str]], places: Iterable[tuple[int, int]]) -> None:
    from openpyxl.utils import get_column_letter

    for row, column in places:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = f"{UNCOMPUTED}{get_column_letter(column + 1)}{row + 1}"


def _xlsx_sheets(path: Path, values: bool) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=values).worksheets:
            sheet.reset_dimensions()  # some writers record the wrong size
            yield sheet


def _formula_cells(sheet: Any, corner: dict[str, int]) -> set[tuple[int, int]]:
    return {
        (cell.row - 1, cell.column - 1) for row in sheet.iter_rows(**corner) for cell in row if cell.data_type == "f"
    }


def _xlsx(path: Path, corner: dict[str, int], has_formulas: bool, computes_on_load: bool) -> list[Sheet]:
    formulas = (
        {sheet.title: _formula_cells(sheet, corner) for sheet in _xlsx_sheets(path, values=False)}
        if has_formulas
        else {}
    )
    sheets = []
    for sheet in _xlsx_sheets(path, values=True):
        cells = list(sheet.iter_rows(**corner))
        stored = {(row, column): cells[row][column] for row, column in formulas.get(sheet.title, ())}
        # Some libraries store a zero for every formula, and leave the sum to the program that opens the file.
        placeholders = computes_on_load and not any(cell.value for cell in stored.values())
        rows = [_text(cell.value for cell in row) for row in cells]
        _mark(
            rows, [at for at, cell in stored.items() if cell.data_type == "n" and (cell.value is None or placeholders)]
        )
        sheets.append(Sheet(sheet.title, rows, sheet.sheet_state != "visible"))
    return sheets


def _with_calamine(path: Path, uncomputed: dict[str, list[tuple[int, int]]]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = []
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                rows = [_text(row) for row in book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)]
                _mark(rows, uncomputed.get(about.name, []))
                sheets.append(Sheet(about.name, rows, about.visible != SheetVisibleEnum.Visible))
    return sheets


def _ods_uncomputed(content: bytes) -> dict[str, list[tuple[int, int]]]:
    """Calamine reads these cells as empty. It also writes out every repeated cell, so the limit is checked here."""
    found: dict[str, list[tuple[int, int]]] = {}
    for table in ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table"):
        row_number, widest = 0, 0
        for row in table.iter(f"{_ODS_TABLE}table-row"):
            column, repeats = 0, int(row.get(f"{_ODS_TABLE}number-rows-repeated", 1))
            for cell in row:
                if cell.get(f"{_ODS_TABLE}formula") and not cell.get(f"{_ODS_OFFICE}value-type") and not len(cell):
                    found.setdefault(table.get(f"{_ODS_TABLE}name", ""), []).append((row_number, column))
                column += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                if len(cell) or cell.get(f"{_ODS_OFFICE}value-type"):
                    widest = max(widest, column)
                    _limit_cells(row_number + repeats, widest)
            row_number += repeats
    return found

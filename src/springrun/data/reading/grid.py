"""From a file of any supported format to numbered rows of text cells."""

import codecs
import csv
import gzip
import io
import itertools
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from springrun.data.problems import BadInput, Problem
from springrun.data.reading.workbook import EXACT, Sheet, TooLarge, is_workbook, read_sheets

MAX_BYTES = 500_000_000  # after unpacking
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 200  # rows
SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".gz", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".json", ".geojson")
EMPTY_PAGE = ("monitoring_location_id", "parameter_code", "time", "value")  # USGS names no columns where it has no rows
MAX_LISTED = 1000  # problems of one kind in one column
_BATCH = 10_000
UNICODE, WINDOWS = ("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"), "cp1252"

Row = tuple[int, Sequence[str]]
HeaderScore = Callable[[Sequence[str]], int]


@dataclass
class Grid:
    """`cells` has `_row` and one text column for each header cell, named by its position."""

    header: list[str]
    cells: pl.DataFrame
    delimiter: str | None = None
    problems: list[Problem] = field(default_factory=list)


def read_grid(path: Path, score: HeaderScore, encoding: str | None = None, sheet: str = "") -> Grid:
    """The header is the early row that `score` rates highest, so titles and comments above it do no harm."""
    try:
        _limit(path, path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1":
            return _parquet(path)
        if is_workbook(path):
            return _best_sheet(path, score, sheet)
        content = _unzip(path) if magic[:2] == b"\x1f\x8b" else path.read_bytes()
        if {".json", ".geojson"} & {suffix.lower() for suffix in path.suffixes} or content.lstrip().startswith(b'{"'):
            return _features(path, content)
        return _delimited(path, content, score, encoding)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pl.exceptions.PolarsError) as error:
        raise BadInput(Problem(path.name, f"the file cannot be read: {error}", "Save or copy it again.")) from None


def _limit(path: Path, amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise BadInput(
            Problem(path.name, f"it holds more than the limit of {most:,} {unit}", "Trim it to what you need.")
        )


def _unzip(path: Path) -> bytes:
    with gzip.open(path) as file:
        size = 0
        while chunk := file.read(1 << 22):  # measure first, so that an oversized file is never held in memory
            size += len(chunk)
            _limit(path, size, MAX_BYTES, "bytes")
        file.seek(0)
        return file.read()


def _as_utf8(path: Path, content: bytes, chosen: str | None) -> bytes:
    from charset_normalizer import from_bytes

    # A table of numbers and codes is no prose, so nothing is refused for looking unlike it.
    text = from_bytes(
        content, cp_isolation=[*UNICODE, codecs.lookup(chosen or WINDOWS).name], threshold=1e9, enable_fallback=False
    ).best()
    if text is None:
        raise BadInput(Problem(path.name, "the text cannot be decoded", "Set dataset.encoding, or save as CSV UTF-8."))
    return str(text).encode(errors="replace")


def _delimited(path: Path, raw: bytes, score: HeaderScore, chosen: str | None) -> Grid:
    _limit(path, max(raw.count(b"\n"), raw.count(b"\r")), MAX_ROWS, "rows")
    content = _as_utf8(path, raw, chosen)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")

    def split(line: str, delimiter: str) -> list[str]:
        return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])

    head = list(itertools.islice(lines(), HEADER_WITHIN))
    options = [(delimiter, at) for at in range(len(head)) for delimiter in ",;\t|"] or [(",", 0)]
    delimiter, skip = max(options, key=lambda o: score(split(head[o[1]], o[0])) if head else 0)

    def rows() -> Iterator[Row]:
        reader = csv.reader(itertools.islice(lines(), skip, None), delimiter=delimiter, skipinitialspace=True)
        row = skip + 1
        try:
            for cells in reader:
                # An unclosed quote swallows the rows below it into one cell.
                if reader.line_num + skip > row and any(_holds_rows(cell, delimiter) for cell in cells):
                    raise csv.Error("a quotation mark is never closed")
                yield row, cells
                row = reader.line_num + skip + 1
        except csv.Error as error:
            raise BadInput(Problem(path.name, str(error), "Check the quotation marks on this row.", row)) from None

    grid = _collect(path, rows(), ragged_is_error=True)
    grid.delimiter = delimiter
    return grid


def _features(path: Path, content: bytes) -> Grid:
    """GeoJSON: a row for each feature's properties, numbered from 1."""
    try:
        page = json.loads(content)
        features = [dict(feature["properties"]) for feature in page["features"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise BadInput(
            Problem(path.name, "this is not a whole GeoJSON feature collection", "Download it again.")
        ) from None
    header = list(dict.fromkeys(name for feature in features for name in feature)) or list(EMPTY_PAGE)
    rows = [["" if feature.get(name) is None else str(feature[name]) for name in header] for feature in features]
    return _collect(path, enumerate([header, *rows]), ragged_is_error=False)


def _holds_rows(cell: str, delimiter: str) -> bool:
    return any(len(re.findall(f"{re.escape(delimiter)}\\S", line)) >= 2 for line in cell.splitlines()[1:])


def _collect(path: Path, rows: Iterator[Row], ragged_is_error: bool = False) -> Grid:
    header = [cell.strip() for cell in next(rows, (0, []))[1]]
    width = len(header)
    _limit(path, width, MAX_COLUMNS, "columns")
    frames = [pl.DataFrame(schema={"_row": pl.Int64} | {str(at): pl.String for at in range(width)})]
    problems, count, one_too_many, filled = [], 0, [], 0
    while batch := list(itertools.islice(rows, _BATCH)):
        count += len(batch)
        _limit(path, count, MAX_ROWS, "rows")
        for row, cells in batch:
            if ragged_is_error and len(cells) > width and any(cell.strip() for cell in cells[width:]):
                cause = f"the row has {len(cells)} cells and the header has {width}"
                problems.append(Problem(path.name, cause, "Put quotes around a value that holds the separator.", row))
            elif ragged_is_error and any(cells):
                filled += 1
                one_too_many += [(row, cells)] if len(cells) > width else []
        padded = (cells if len(cells) == width else [*cells, *[""] * width][:width] for _, cells in batch)
        columns = {str(at): pl.Series(column, dtype=pl.String) for at, column in enumerate(zip(*padded, strict=True))}
        frames.append(pl.DataFrame({"_row": [row for row, _ in batch], **columns}))
    if len(one_too_many) < filled or len({len(cells) for _, cells in one_too_many}) > 1:
        usual = min(len(cells) for _, cells in one_too_many) if len(one_too_many) == filled else width
        problems += [_spare_cell(path, row, cells, width) for row, cells in one_too_many if len(cells) > usual][
            :MAX_LISTED
        ]
    return Grid(header, pl.concat(frames), problems=problems)


def _spare_cell(path: Path, row: int, cells: Sequence[str], width: int) -> Problem:
    """An empty cell beyond the header, in some rows only, may mean that a number was split at its separator."""
    cause = f"the row has {len(cells)} cells and the header has {width}"
    split = re.search(r"(?:^|,)([1-9]\d{0,2},\d{3})(?:,|$)", ",".join(cells))
    remedy = "Write each number with no separator, or in quotes; or remove the spare cell."
    return Problem(path.name, cause, remedy, row, warning=not split)


def sheets_of(path: Path) -> list[Sheet]:
    try:
        _limit(path, path.stat().st_size, MAX_BYTES, "bytes")
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _limit(path, sum(entry.file_size for entry in archive.infolist()), MAX_BYTES, "bytes")
        return read_sheets(path)
    except TooLarge as error:
        raise BadInput(Problem(path.name, str(error), "Delete the cells that lie far from the table.")) from None
    except (ValueError, OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        remedy = "Save it again as .xlsx, with no password."
        raise BadInput(Problem(path.name, f"this is not a readable workbook ({error})", remedy)) from None


def sheet_grid(path: Path, sheet: Sheet, score: HeaderScore) -> Grid:
    scores = [score(cells) for cells in sheet.rows[:HEADER_WITHIN]] or [0]
    return _collect(path, itertools.islice(enumerate(sheet.rows, 1), scores.index(max(scores)), None))


def _best_sheet(path: Path, score: HeaderScore, name: str) -> Grid:
    sheets = sheets_of(path)
    named = [sheet for sheet in sheets if sheet.title.strip().lower() == name]
    return max((sheet_grid(path, sheet, score) for sheet in named or sheets), key=lambda grid: score(grid.header))


def _parquet(path: Path) -> Grid:
    from pyarrow.parquet import read_metadata

    try:
        stored = read_metadata(path)
    except ValueError as error:
        raise OSError(error) from None
    _limit(path, stored.num_rows, MAX_ROWS, "rows")
    _limit(path, stored.num_columns, MAX_COLUMNS, "columns")
    _limit(path, sum(stored.row_group(at).total_byte_size for at in range(stored.num_row_groups)), MAX_BYTES, "bytes")
    return frame_grid(pl.read_parquet(path, glob=False))


def frame_grid(frame: pl.DataFrame) -> Grid:
    """A typed table as text cells, with its rows numbered from 1."""
    columns = [column for column in frame if not column.dtype.is_nested()]
    text = {
        str(at): (EXACT + column.cast(pl.String) if column.dtype.is_numeric() else column.cast(pl.String)).fill_null("")
        for at, column in enumerate(columns)
    }
    return Grid(
        [column.name for column in columns], pl.DataFrame(text).with_row_index("_row", 1).cast({"_row": pl.Int64})
    )

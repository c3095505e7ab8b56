"""From a file of any supported format to numbered rows of text cells."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from springrun.data.problems import BadInput, Problem

MAX_BYTES = 500_000_000  # after unpacking
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 200  # rows
EXACT = "\ue000"  # marks a cell that its file stored as a number, so that its separators are not in doubt
SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".gz", ".xlsx", ".xlsm", ".xls", ".parquet")
_BATCH = 50_000
MAX_SNIFFED = 5_000_000  # bytes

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
        if magic == b"PK\x03\x04":
            return _workbook(path, score, sheet)
        if magic == b"\xd0\xcf\x11\xe0":
            raise BadInput(Problem(path.name, "this is an old or password-protected Excel file", "Save it as .xlsx."))
        return _delimited(path, _unzip(path) if magic[:2] == b"\x1f\x8b" else path.read_bytes(), score, encoding)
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


def _encoding(path: Path, content: bytes, chosen: str | None) -> tuple[str, list[Problem]]:
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF8: "utf-8-sig", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
    candidates = [name for mark, name in marks.items() if content.startswith(mark)][:1]
    if not candidates and content[:200].count(0) > len(content[:200]) // 4:
        candidates = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    row = None
    # Western text has lone accented letters. A run of high bytes is another alphabet, or UTF-8 with a damaged byte.
    western = not re.search(
        rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|(?:[\x81-\x9f][\x40-\x7e]){3}", content[:MAX_SNIFFED]
    )
    for name in candidates or ["utf-8", *([chosen] if chosen else ["cp1252"] * western)]:
        try:
            content.decode(name)
        except UnicodeDecodeError as error:
            row = content.count(b"\n", 0, error.start) + 1
        except LookupError:
            raise BadInput(Problem(path.name, f"{name} is not an encoding", "Correct dataset.encoding.")) from None
        else:
            cause = "the text is not Unicode, and was read as Windows-1252"
            guess = Problem(path.name, cause, "If names look wrong, set dataset.encoding.", row, warning=True)
            return name, [guess] if row and not chosen else []
    raise BadInput(Problem(path.name, "the text cannot be decoded", "Set dataset.encoding, or save as CSV UTF-8.", row))


def _delimited(path: Path, content: bytes, score: HeaderScore, chosen: str | None) -> Grid:
    encoding, problems = _encoding(path, content, chosen)
    _limit(path, max(content.count(b"\n"), content.count(b"\r")), MAX_ROWS, "rows")

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")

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
    grid.problems += problems
    return grid


def _holds_rows(cell: str, delimiter: str) -> bool:
    return any(len(re.findall(f"{re.escape(delimiter)}\\S", line)) >= 2 for line in cell.splitlines()[1:])


def _collect(path: Path, rows: Iterator[Row], ragged_is_error: bool = False) -> Grid:
    header = [cell.strip() for cell in next(rows, (0, []))[1]]
    width = len(header)
    _limit(path, width, MAX_COLUMNS, "columns")
    frames = [pl.DataFrame(schema={"_row": pl.Int64} | {str(at): pl.String for at in range(width)})]
    problems, count = [], 0
    while batch := list(itertools.islice(rows, _BATCH)):
        count += len(batch)
        _limit(path, count, MAX_ROWS, "rows")
        for row, cells in batch:
            if ragged_is_error and len(cells) > width and any(cell.strip() for cell in cells[width:]):
                cause = f"the row has {len(cells)} cells and the header has {width}"
                problems.append(Problem(path.name, cause, "Put quotes around a value that holds the separator.", row))
        padded = (cells if len(cells) == width else [*cells, *[""] * width][:width] for _, cells in batch)
        columns = {str(at): pl.Series(column, dtype=pl.String) for at, column in enumerate(zip(*padded, strict=True))}
        frames.append(pl.DataFrame({"_row": [row for row, _ in batch], **columns}))
    return Grid(header, pl.concat(frames), problems=problems)


def _workbook(path: Path, score: HeaderScore, name: str) -> Grid:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _limit(path, sum(entry.file_size for entry in archive.infolist()), MAX_BYTES, "bytes")

    def text(cells: Iterable[object]) -> list[str]:
        return ["" if cell is None else f"{EXACT}{cell}" if type(cell) in (int, float) else str(cell) for cell in cells]

    with path.open("rb") as file:
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            headers = {}
            for sheet in [sheet for sheet in sheets if sheet.title.strip().lower() == name] or sheets:
                sheet.reset_dimensions()  # some writers record the wrong size
                scores = [score(text(cells)) for cells in itertools.islice(sheet.values, HEADER_WITHIN)] or [0]
                headers[sheet] = max(scores), scores.index(max(scores))
            best = max(found for found, _ in headers.values())
            sheet, *rivals = [sheet for sheet, (found, _) in headers.items() if found == best]
            if rivals and best:
                cause = f"sheets {sheet.title!r} and {rivals[0].title!r} both look like this table"
                raise BadInput(Problem(path.name, cause, f"Put all rows on one sheet, or name the right one {name!r}."))
            rows = ((row, text(cells)) for row, cells in enumerate(sheet.values, 1))
            return _collect(path, itertools.islice(rows, headers[sheet][1], None))
        except (KeyError, ValueError, SyntaxError, TypeError) as error:
            raise BadInput(
                Problem(path.name, f"this is not a readable workbook ({error})", "Save it as .xlsx.")
            ) from None


def _parquet(path: Path) -> Grid:
    from pyarrow.parquet import read_metadata

    try:
        stored = read_metadata(path)
    except ValueError as error:
        raise OSError(error) from None
    _limit(path, stored.num_rows, MAX_ROWS, "rows")
    _limit(path, stored.num_columns, MAX_COLUMNS, "columns")
    _limit(path, sum(stored.row_group(at).total_byte_size for at in range(stored.num_row_groups)), MAX_BYTES, "bytes")
    frame = pl.read_parquet(path, glob=False)
    columns = [column for column in frame if not column.dtype.is_nested()]
    text = {
        str(at): (EXACT + column.cast(pl.String) if column.dtype.is_numeric() else column.cast(pl.String)).fill_null("")
        for at, column in enumerate(columns)
    }
    return Grid(
        [column.name for column in columns], pl.DataFrame(text).with_row_index("_row", 1).cast({"_row": pl.Int64})
    )

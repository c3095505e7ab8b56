"""The files of a programme's export: which table each holds, by its name, and unpacking those that come zipped."""

import re
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.grid import MAX_BYTES, Grid
from springrun.data.reading.headers import count_known
from springrun.data.reading.layouts import header_key, known_layouts
from springrun.data.reading.workbook import EXACT
from springrun.data.schemas import Placeholder
from springrun.files import writing_to

# As in butte_catch.csv. A name may have several of these words, and the first whose headers fit wins.
TABLE_WORDS = {
    "recaptures": r"recap(ture)?s?",
    "released_fish": r"released? ?fish",
    "releases": r"releases?",
    "daily_catch": r"catch(es)?",
    "visits": r"trap ?visits?|visits?|traps?",
}
OPEN_SEASON = re.compile(r"current[ _-]?year", re.IGNORECASE)
NOT_THE_PROGRAMME = rf"\b({'|'.join(TABLE_WORDS.values())}|current ?year|edi|raw|data|sheet)\b"
DATABASE_KEYS = ("catchrawid", "catchrowid", "trapvisitid", "projectdescriptionid")
OF_NO_SAMPLE = Placeholder(("date", "site"), "these fish have neither a day nor a trap, and are left out")
MOST_MEMBERS = 200


def is_export(header: list[str]) -> bool:
    return count_known(DATABASE_KEYS, header) > 0


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def tables_suggested(name: str) -> list[str]:
    return [table for table, words in TABLE_WORDS.items() if re.search(rf"\b({words})\b", _words(name))]


def programme_of(file: str) -> str:
    """What is left of a file's name without the table's, such as "knights landing"."""
    stem = file.rpartition("/")[2].partition(".")[0]
    return " ".join(re.sub(NOT_THE_PROGRAMME, "", _words(stem)).split())


def unpack(archive: Path, folder: Path) -> list[Path]:
    """Its files, each under its bare name in a folder of its own, so that none can land anywhere else."""
    try:
        with zipfile.ZipFile(archive) as packed:
            members = [own for own in packed.infolist() if not own.is_dir() and "__MACOSX" not in own.filename]
            if len(members) > MOST_MEMBERS or sum(own.file_size for own in members) > MAX_BYTES:
                cause = f"it holds more than the limit of {MOST_MEMBERS} files or {MAX_BYTES:,} bytes"
                raise BadInput(Problem(archive.name, cause, "Trim it to what you need."))
            files = []
            for at, member in enumerate(sorted(members, key=lambda own: own.filename)):
                name = re.sub(r"[^\w. -]", "_", PurePosixPath(member.filename.replace("\\", "/")).name)[-200:]
                files.append(folder / str(at) / (name if name.strip(".") else "unnamed"))
                files[-1].parent.mkdir(parents=True)
                with writing_to(files[-1]), packed.open(member) as source, files[-1].open("wb") as target:
                    shutil.copyfileobj(source, target)
            return files
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise BadInput(Problem(archive.name, f"the zip cannot be read: {error}", "Download or zip it again.")) from None


def with_column(grid: Grid, header: str, text: pl.Expr) -> Grid:
    cells = grid.cells.with_columns(text.alias(str(len(grid.header))))
    return Grid([*grid.header, header], cells, grid.delimiter, grid.problems)


def with_joined_columns(grid: Grid, settings: Dataset) -> Grid:
    """With a column of ours for each that a layout spreads over several."""
    cells = {header_key(cell): pl.col(str(at)).str.strip_chars(f" {EXACT}") for at, cell in enumerate(grid.header)}
    for layout in known_layouts(settings):
        for ours, headers in layout.sums.items():
            parts = [cells[key].cast(pl.Float64, strict=False) for key in map(header_key, headers) if key in cells]
            if parts and ours not in map(header_key, grid.header):
                grid = with_column(grid, ours, pl.sum_horizontal(parts).cast(pl.String))
        times = {ours: [header_key(name) for name in pair] for ours, pair in layout.times.items()}
        # A table of catch may repeat its visit's times, and needs only the day.
        if "count" not in cells and all(key in cells for pair in times.values() for key in pair):
            for ours, (day, clock) in times.items():
                timed = cells[day].str.contains(r"\d") & cells[clock].str.contains(":")
                joined = pl.when(timed).then(cells[day] + " " + cells[clock]).otherwise(cells[day])
                grid = grid if ours in map(header_key, grid.header) else with_column(grid, ours, joined)
    return grid

"""R data files: small ones by the rdata library, and the publishers' daily catch by a reader of our own."""

import bz2
import gzip
import io
import lzma
import struct
import warnings
from collections.abc import Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from springrun.errors import SpringrunError
from springrun.files import is_sealed, sha256, write_sealed

SYMBOL, PAIRS, LOGICAL, INTEGER, REAL, TEXTS, LIST, NIL, REFERENCE = 1, 2, 10, 13, 14, 16, 19, 254, 255
HAS_ATTRIBUTES, HAS_TAG, IS_LATIN1 = 1 << 9, 1 << 10, 1 << 14
MISSING_INTEGER = -(2**31)
MAGIC = b"RDX3\nX\n"
UNPACKERS = {b"BZ": bz2.decompress, b"\x1f\x8b": gzip.decompress, b"\xfd7": lzma.decompress}
CONVERTED = "daily-catch-"
COLUMNS: dict[str, type[pl.DataType]] = {
    "date": pl.Float64,
    "stream": pl.String,
    "site": pl.String,
    "count": pl.Float64,
    "run": pl.String,
    "adipose_clipped": pl.Boolean,
    "fork_length": pl.Float64,
}


def read_r(path: Path) -> pl.DataFrame:
    """The first data frame in an .rda or .rds file."""
    return _parsed(path, sha256(path)).clone()


@lru_cache(maxsize=8)  # several tables come from one file, which takes up to a second to parse
def _parsed(path: Path, _sha256: str) -> pl.DataFrame:
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # tibbles and dates arrive as frames and numbers
        frame = rdata.read_rds(path) if path.suffix == ".rds" else next(iter(rdata.read_rda(path).values()))
    return pl.from_pandas(frame.rename(columns=str))


# Reading one large, plain data frame from R's binary format, as "R Internals" (section 1.8) describes it. The `rdata`
# library reads all of that format, but makes an object of every string, which takes minutes and gigabytes for a million
# rows. This reads only plain vectors and lists, and leaves any other file to that library.


class NotPlain(Exception):
    """The file holds something that this reader leaves to `rdata`."""


class Vector(NamedTuple):
    values: Any  # a polars Series, or a list of vectors
    attributes: dict[str, "Vector"]


def read_plain_frame(path: Path, columns: Collection[str]) -> pl.DataFrame:
    """These columns of the first object in an .rda file. Dates and times stay numbers, and NA is null."""
    packed = path.read_bytes()
    content = UNPACKERS.get(packed[:2], bytes)(packed)
    if not content.startswith(MAGIC):
        raise NotPlain
    reader = _Reader(content, len(MAGIC) + 12)  # after three version numbers
    reader.skip(reader.integer())  # the name of the writer's encoding
    frame = next(iter(reader.item().values()))
    named = dict(zip(frame.attributes["names"].values, frame.values, strict=True))
    if any("levels" in named[name].attributes for name in columns):
        raise NotPlain
    return pl.DataFrame({name: named[name].values for name in columns})


class _Reader:
    def __init__(self, content: bytes, position: int) -> None:
        self.content, self.position = content, position
        self.symbols: list[str] = []

    def skip(self, size: int) -> int:
        """Gives where the skipped bytes start."""
        start, self.position = self.position, self.position + size
        return start

    def integer(self) -> int:
        return int(struct.unpack_from(">i", self.content, self.skip(4))[0])

    def item(self) -> Any:
        flags = self.integer()
        kind = flags & 0xFF
        if kind == NIL:
            return {}
        if kind == REFERENCE:
            return self.symbols[((flags >> 8) or self.integer()) - 1]
        if kind == SYMBOL:
            self.symbols.append(self.texts(1)[0])
            return self.symbols[-1]
        if kind == PAIRS and flags & HAS_TAG and not flags & HAS_ATTRIBUTES:
            name = self.item()
            value = self.item()
            return {name: value} | self.item()
        values = self.values(kind)
        return Vector(values, self.item() if flags & HAS_ATTRIBUTES else {})

    def values(self, kind: int) -> Any:
        if kind not in (LOGICAL, INTEGER, REAL, TEXTS, LIST):
            raise NotPlain
        count = self.integer()
        if kind == LIST:
            return [self.item() for _ in range(count)]
        if kind == TEXTS:
            return self.texts(count)
        if kind == REAL:
            reals = np.frombuffer(self.content, ">f8", count, self.skip(8 * count))
            return pl.Series(reals.astype(float)).fill_nan(None)
        integers = np.frombuffer(self.content, ">i4", count, self.skip(4 * count))
        whole = pl.Series(integers.astype(np.int32)).replace(MISSING_INTEGER, None)
        return whole.cast(pl.Boolean) if kind == LOGICAL else whole

    def texts(self, count: int) -> pl.Series:
        """Each has its flags and its size, which is -1 for NA. Neighbours are often equal, and are then not decoded."""
        content, position = self.content, self.position
        texts: list[str | None] = []
        last, text = b"\xff", None  # no text's flags start so
        for _ in range(count):
            if not content.startswith(last, position):
                flags, size = struct.unpack_from(">ii", content, position)
                last = content[position : position + 8 + max(size, 0)]
                text = None if size < 0 else last[8:].decode("latin-1" if flags & IS_LATIN1 else "utf-8")
            texts.append(text)
            position += len(last)
        self.position = position
        return pl.Series(texts, dtype=pl.String)


# The publishers' daily catch, 1.24 million rows of R data, converted once to Parquet.


def as_parquet(path: Path, store: Path) -> Path:
    """A copy that is missing or damaged is made again."""
    converted = store / f"{CONVERTED}{sha256(path)[:16]}.parquet"
    if not is_sealed(converted):
        read_columns(path, COLUMNS).write_parquet(content := io.BytesIO())
        write_sealed(converted, content.getvalue())
    return converted


def read_daily_catch(path: Path, store: Path) -> pl.DataFrame:
    return pl.read_parquet(as_parquet(path, store), glob=False).select(
        "stream",
        "site",
        "adipose_clipped",
        date=pl.from_epoch(pl.col("date").cast(pl.Int64)).dt.date(),
        count=pl.col("count").cast(pl.Int64),
        run=pl.col("run").str.to_lowercase(),
        fork_length_mm="fork_length",
    )


def read_columns(path: Path, columns: Mapping[str, type[pl.DataType]]) -> pl.DataFrame:
    """These columns of a large table, with these types."""
    try:
        try:
            frame = read_plain_frame(path, columns)
        except NotPlain:
            frame = read_r(path)
        return frame.select(pl.col(name).cast(kind) for name, kind in columns.items())
    except KeyError as error:
        raise SpringrunError(f"Could not read {path.name}: it has no column {error}.") from None
    except (ValueError, EOFError, struct.error, NotImplementedError, pl.exceptions.PolarsError) as error:
        raise SpringrunError(f"Could not read {path.name}: {str(error).splitlines()[0]}") from None

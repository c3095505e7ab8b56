"""From a cell's text to a value. What the file does not settle is refused, never guessed."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from springrun.data.reading.workbook import EXACT

DASHES = ("-", "--", "---", "\u2013", "\u2014")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", *DASHES}
FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(("false", "f", "no", "n", "0"), False)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_NUMBER = {
    "point": re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:,\d{{3}})+|\d*)(?:\.\d*)?{_EXPONENT}"),
    "comma": re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d*)(?:,\d*)?{_EXPONENT}"),
}
_TIME = r"(?:[T ]+(?:\d{1,2}:\d\d.*|\d{4}))?"
_CLOCK = re.compile(r"[T ](\d{1,2}):(\d\d)(?::(\d\d))?(?:\.\d+)? ?(?:([AaPp])\.?[Mm])?")
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.]?(?:(?<=[-/.])(\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_TIME}")
_SPELLED = [f"{order} {year}" for order in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")]
_EXCEL_EPOCH = date(1899, 12, 30)


class BadValue(ValueError):
    def __init__(self, cause: str, remedy: str) -> None:
        self.cause, self.remedy = cause, remedy


def tidy(text: str) -> str:
    visible = unicodedata.normalize("NFC", text).translate({0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-"})
    return " ".join(visible.split())


def is_missing(text: str) -> bool:
    return text.removeprefix(EXACT).lower() in MISSING


def parse_text(text: str) -> str:
    return text.removeprefix(EXACT).removesuffix(".0") if text.startswith(EXACT) else text


def parse_word(text: str) -> str:
    """One of a crew's or an agency's terms, without a stray stop, or the decimal that a spreadsheet gives a code."""
    word = parse_text(text).lower()
    return re.sub(r"^(\d+)[.,]00?$", r"\1", word.rstrip(" .,;:")) or word


def parse_flag(text: str) -> bool:
    try:
        return FLAGS[parse_word(text)]
    except KeyError:
        raise BadValue("this is not true or false", "Write true, false, yes, no, 1 or 0.") from None


def _readings(text: str) -> dict[str, float]:
    """The number under each decimal mark that can read it."""
    if re.fullmatch(r"[-+]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?", text):
        text = re.sub("[ '\u2019]", "", text)
    plain = {"point": text.replace(",", ""), "comma": text.replace(".", "").replace(",", ".")}
    if not re.match(r"[-+]?[.,]?\d", text):
        return {}
    return {mark: float(plain[mark]) for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)}


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some number here can only be read with."""
    found = (_readings(text) for text in texts if "," in text or "." in text)
    return {next(iter(readings)) for readings in found if len(readings) == 1}


def parse_number(text: str, mark: str | None, whole: bool) -> float:
    readings = {"point": float(text[1:]), "comma": float(text[1:])} if text.startswith(EXACT) else _readings(text)
    values = {readings[mark]} if mark in readings else set(readings.values())
    if not values or not all(map(math.isfinite, values)):
        raise BadValue("this is not a number", "Write one number.")
    if mark and mark not in readings:
        raise BadValue(f"other numbers here use a decimal {mark}", "Use one decimal mark, or correct dataset.decimal.")
    if whole:
        values = {value for value in values if value.is_integer()}
        if not values:
            raise BadValue("this is not a whole number", "Enter the count as it was made, before any expansion.")
    if len(values) > 1:
        raise BadValue("the mark could separate thousands or decimals", "Set dataset.decimal to point or comma.")
    return values.pop()


def date_orders(texts: Iterable[str]) -> set[str]:
    """The orders that some date here can only be read in."""
    parts = [(int(match[1]), int(match[2])) for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    return {"day_first" if first > 12 else "month_first" for first, second in parts if (first > 12) != (second > 12)}


def parse_date(text: str, order: str | None) -> date:
    text = text.removeprefix(EXACT)
    try:
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
            return _EXCEL_EPOCH + timedelta(days=int(text[:5]))
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in match.groups() if part))
        if match := _YEAR_LAST.fullmatch(text):
            month, day = (match[2], match[1]) if order == "day_first" else (match[1], match[2])
            found = datetime.strptime(f"{month} {day} {match[3]}", "%m %d %Y" if len(match[3]) == 4 else "%m %d %y")
            if order or found.month == found.day:
                return found.date()
            raise BadValue(
                "the day and month could be either way round", "Set dataset.date_order to month_first or day_first."
            )
    except BadValue:
        raise
    except ValueError:
        read_as = f" when read {order.replace('_', ' ')}" if order else ""
        raise BadValue(f"there is no such date{read_as}", "Correct it, or write dates as YYYY-MM-DD.") from None
    for pattern in _SPELLED:
        try:
            return datetime.strptime(re.sub(r"[-,/ .]+", " ", text), pattern).date()
        except ValueError:
            continue
    raise BadValue("this is not a date", "Write it as YYYY-MM-DD.")


def parse_time(text: str, order: str | None) -> datetime:
    """The time as it was written, whatever zone follows it. A bare date is at midnight."""
    midnight, text = datetime.combine(parse_date(text, order), time()), text.removeprefix(EXACT)
    if serial := re.fullmatch(r"\d{5}[.,](\d+)", text):
        return midnight + timedelta(days=float(f"0.{serial[1]}"))
    if not (clock := _CLOCK.search(text)):
        return midnight
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + (12 if clock[4].lower() == "p" else 0)
    if hour > 24 or minute > 59:
        raise BadValue("there is no such time of day", "Write it as HH:MM.")
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)

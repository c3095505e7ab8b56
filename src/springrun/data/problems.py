"""What is wrong with an input, where, and how to mend it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from springrun.errors import SpringrunError

SHOWN_IN_AN_ERROR = 20
# The cautions that a warning puts on the totals.
UNREAD_COLUMN, PARTLY_CLIPPED = "unread_column", "partly_clipped"
COUNTS_DAYS_APART, OUTSIDE_WINDOW = "counts_days_apart", "outside_window"


@dataclass(frozen=True)
class Problem:
    file: str
    cause: str
    remedy: str
    row: int | None = None
    column: str | None = None
    value: str | None = None
    warning: bool = False
    caution: str | None = None  # for a warning of something that could change a total

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        value = "" if self.value is None else f" (value: {self.value[:60]!r})"
        return f"{', '.join(str(part) for part in place if part)}: {self.cause}{value}. {self.remedy}"


class BadInput(SpringrunError):
    def __init__(self, *problems: Problem) -> None:
        self.problems = problems
        lines = [str(problem) for problem in problems[:SHOWN_IN_AN_ERROR]]
        if len(problems) > len(lines):
            lines.append(f"...and {len(problems) - len(lines)} more. `springrun check PATH` lists them all.")
        super().__init__("\n".join(lines))


def raise_errors(problems: Sequence[Problem]) -> None:
    if errors := [problem for problem in problems if not problem.warning]:
        raise BadInput(*errors)


def most_serious_first(problems: Iterable[Problem]) -> list[Problem]:
    """Errors; then the warnings that could change a total; then the others. Each kind stays in its order."""
    return sorted(problems, key=lambda problem: (problem.warning, problem.warning and problem.caution is None))


def listed(names: Iterable[object], separator: str = ", ", most: int = 20) -> str:
    distinct = list(dict.fromkeys(map(str, names)))
    return separator.join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")

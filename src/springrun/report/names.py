"""The reader's words for our codes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from springrun.data.prepare.overlay import EXTRA
from springrun.results import cautions
from springrun.results.model_names import model_words

RUNS = {"all": "all runs", "spring": "spring run"}
WATER_YEARS = {"C": "critical", "D": "dry", "BN": "below normal", "AN": "above normal", "W": "wet"}
MODEL_COLUMNS = ("model", "covariate", "winner")
PLAIN_WORDS = (
    "source",
    "part",
    "step",
    "held_out",
    "quantity",
    "scenario",
)  # columns whose codes read well without underscores
AS_WRITTEN = (*MODEL_COLUMNS, "site_name", "parameter", "effect")  # a user may search for these
DOUBTFUL_SEASONS = {
    cautions.AT_LEAST: "only a lower bound",
    cautions.CAP: "held down by the cap",
    cautions.MOSTLY_FILLED: "mostly filled in",
    cautions.POOR_FIT: "fitted poorly",
}
FRY_ASSUMPTION = re.compile(
    r"small_fish=(\w+), fry_multiplier=([\d.e+-]*\d)(?:, fry_survival=([\d.e+-]*\d)( \(logit SD [^)]*\))?)?"
)
HEADINGS = {
    "trials_in_season": "trials",
    "narrowing_rel": "narrower by %",
    "site_name": "site",
    "q025": "2.5%",
    "q10": "10%",
    "q25": "25%",
    "q75": "75%",
    "q90": "90%",
    "q975": "97.5%",
    "n": "number",
    "mae_rel": "typical error %",
    "median_error_rel": "typical error %",
    "crps_log": "CRPS",
    "coverage80": "80% coverage",
    "elpd_diff": "elpd below best",
    "elpd_diff_se": "its SE",
    "elpd_loo": "elpd",
    "in_words": "in words",
    "cv": "CV",
    "sd": "SD",
    "r2": "R²",
}


def about(fish: float) -> str:
    """Two significant figures, which is all that these estimates can bear."""
    rounded = float(f"{fish:.2g}") + 0.0
    if rounded >= 1e12:
        return f"{rounded:.0e}"
    return f"{rounded / 1e6:g} million" if rounded >= 1e6 else f"{rounded:,.0f}"


def day_and_month(day: date, short: bool = False) -> str:
    return f"{day.day} {day:%b}" if short else f"{day.day} {day:%B}"


def chance_in_words(chance: float) -> str:
    """No forecast is certain, and none is good to a fraction of a per cent."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def with_stream(name: str, stream: str) -> str:
    """A trap such as Eye Riffle means nothing to most readers without its river."""
    return name if stream.split()[0] in name.lower() else f"{stream.title()} ({name})"


def fry_words(assumption: str) -> str:
    found = FRY_ASSUMPTION.fullmatch(assumption)
    if not found:
        return assumption
    rule = "as for the smallest tagged fish" if found[1] == "hold" else "falling further with length"
    rule = rule if float(found[2]) == 1 else f"{rule}, times {found[2]}"
    return f"{'about ' if found[4] else ''}{float(found[3]):.0%} live to be smolts, then {rule}" if found[3] else rule


def sum_words(label: str) -> str:
    """A sum's streams are names: "with feather river" becomes "with Feather River"."""
    return re.sub(r"(?<=\bwith ).*", lambda found: found[0].title().replace(" And ", " and "), label)


def counted(number: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("ry") else f"{noun}s"
    return f"1 {noun}" if number == 1 else f"{number:,} {plural}"


def joined(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def fish_words(assumption: str | None) -> str:
    """What a JPE under this assumption counts."""
    return "smolt equivalents" if "fry_survival=" in (assumption or "") else "fish"


def yearling_words(config: Mapping[str, Any]) -> str | None:
    """For the settings of a stage's manifest."""
    leave_young = config.get("season", {}).get("years_since_spawning", 1) <= 1
    return "It is of young of the year: yearlings are not counted." if leave_young else None


def _doubt_count(found: re.Match[str]) -> str:
    """From "no_trials 68" to "68 with no trials"."""
    return f"{found[2]} {DOUBTFUL_SEASONS.get(found[1], 'with ' + found[1].replace('_', ' '))}"


def heading(column: str) -> str:
    return HEADINGS.get(column, re.sub(r"_(rel|pct)$", " %", column).replace("_", " "))


@dataclass(frozen=True)
class Names:
    sites: Mapping[str, str]  # by code

    @cached_property
    def _codes(self) -> re.Pattern[str]:
        """Site codes that cannot be taken for a number or a small word, and every code with an underscore."""
        codes = [code for code, name in self.sites.items() if re.match(r"[a-z]..", code) and name != code]
        either = "|".join([*map(re.escape, sorted(codes, key=len, reverse=True)), r"[a-z]+(?:_[a-z0-9]+)+"])
        return re.compile(rf"(?<![\w.=/])({either})(?![\w=/]|\.\w)")

    def in_text(self, text: str) -> str:
        text = FRY_ASSUMPTION.sub(lambda found: fry_words(found[0]), text)
        text = re.sub(rf"\b({'|'.join(cautions.MEANINGS)}) (\d+)\b", _doubt_count, text)
        text = re.sub(r"`(\w+)`", lambda found: f"“{heading(found[1])}”", text).replace("`", "")
        text = re.sub(r"\[(\d+(?:, \d+)*)\]", lambda found: joined(found[1].split(", ")), text)
        text = text.replace(f"add to {EXTRA}", "add your own newer tables").replace(EXTRA, "the added tables")
        return self._codes.sub(lambda found: self._explained(found[0]), text)

    def _explained(self, code: str) -> str:
        if code in self.sites:
            return self.sites[code]
        if code in cautions.MEANINGS:
            return code.replace("_", " ")
        words = model_words(code)
        return code if words is None else words if words == code.replace("_", " ") else f"{words} ({code})"

    def sites_in(self, text: str, streams: Mapping[str, str]) -> list[str]:
        """The codes of the sites that a note names, by code, by name or by their stream. `streams` is by code."""
        found = []
        for code, name in self.sites.items():
            spellings = "|".join(
                re.escape(own) for own in {code, name, streams[code]} if re.search("[a-z].", own, re.I)
            )
            if spellings and re.search(rf"(?<![\w/.])({spellings})(?![\w/])", text, re.I):
                found.append(code)
        # "Upper Clear Creek" has its stream's name in it, and is not about the stream's other traps.
        exact = [code for code in found if self.sites[code].lower() != streams[code] and self.sites[code] in text]
        return [code for code in found if code in exact or streams[code] not in {streams[own] for own in exact}]

    def cell(self, column: str, text: str, row: Mapping[str, Any]) -> tuple[str, str | None]:
        """What to show, and the code or meaning that goes with it."""
        if column in MODEL_COLUMNS and (words := model_words(text)):
            return words, text if words != text.replace("_", " ") else None
        if column.endswith("cautions"):
            return ", ".join(code.replace("_", " ") for code in cautions.codes(text)), None
        if column == "scenario" and row.get("kind") == "water year":
            return WATER_YEARS.get(text, text), text
        if column == "scenario" and fry_words(text) != text:
            return fry_words(text), text
        if column == "site_name" and "_" in text and (words := model_words(text)):
            return words, None
        if column in PLAIN_WORDS:
            return self.sites.get(text) or self.in_text(text).replace("_", " "), None
        if column == "site_name" and text.startswith(("total", "JPE")):
            return sum_words(text), None
        if column == "stream":
            return text.title(), None
        if column == "run":
            return RUNS.get(text, text), None
        return (text if column in AS_WRITTEN else self.in_text(text)), None

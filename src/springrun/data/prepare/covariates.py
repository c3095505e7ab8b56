"""Annual covariates: derived from daily gauges by the recipes in conf/covariates/, and merged with given ones."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta

import numpy as np
import polars as pl

from springrun.config.inputs import Covariate, GaugeWindow
from springrun.config.schema import Config
from springrun.data.calendar import on_day, week_of, window_dates
from springrun.data.prepare.gauges import main_gauge, screen
from springrun.data.schemas import PREPARED, Tables
from springrun.errors import SpringrunError

col = pl.col
OUTLIER_MADS = 5.0
P2S_ONLY = ("passage_index", "passage_timing")
DERIVED = {"stream": pl.String, "year": pl.Int64, "covariate": pl.String, "value": pl.Float64, "coverage": pl.Float64}
Daily = Mapping[date, float]


def window_value(daily: Daily, year: int, recipe: GaugeWindow) -> tuple[float | None, float]:
    """One year's value and its coverage. The value is None for a part season, or a threshold never passed."""
    first, last = window_dates(year, recipe.window)
    days = [first + timedelta(offset) for offset in range((last - first).days + 1)]
    values = np.array([daily.get(day, np.nan) for day in days])
    seen = ~np.isnan(values)
    if recipe.smooth_days > 1:
        reach = recipe.smooth_days // 2
        wider = [
            daily.get(first + timedelta(n), np.nan) for n in range(-reach, len(days) + recipe.smooth_days - 1 - reach)
        ]
        values = np.lib.stride_tricks.sliding_window_view(wider, recipe.smooth_days).mean(axis=1)
        values = values.round(9)  # a mean that equals the threshold must not pass it by a rounding error

    if recipe.statistic.startswith("first"):
        # Only the days up to the crossing bear on it, and the week before it bears most.
        above = np.flatnonzero(values > float(recipe.threshold or 0))
        if not above.size:
            return None, float(seen.mean())
        at = int(above[0])
        coverage = float(min(seen[: at + 1].mean(), seen[max(at - 7, 0) : at + 1].mean()))
        found = days[at].timetuple().tm_yday if recipe.statistic == "first_day_above" else week_of(days[at])
        return (float(found) if coverage >= recipe.min_coverage else None), coverage

    usable = ~np.isnan(values)
    coverage = float(usable.mean())
    if coverage < recipe.min_coverage:
        return None, coverage
    values = values[usable]
    if recipe.weekly_max:
        weeks = np.array([week_of(day) for day in days])[usable]
        values = np.array([values[weeks == week].max() for week in np.unique(weeks)])
    if recipe.statistic == "share_above":
        return float(np.mean(values > recipe.threshold)), coverage
    if recipe.statistic in ("sum", "excess"):
        terms = values if recipe.statistic == "sum" else np.maximum(values - recipe.threshold, 0)
        return float(terms.sum() / coverage), coverage  # scaled to the whole window, or gaps would read as cold days
    return float(getattr(np, recipe.statistic)(values)), coverage


def derive(
    gauges: pl.DataFrame, sites: pl.DataFrame, recipes: Mapping[str, Covariate]
) -> tuple[pl.DataFrame, list[str]]:
    """Every recipe for every stream and year that has readings, with its coverage."""
    screened, counts = screen(gauges)
    notes = [
        (
            f"Gauges at {stream}: {temperature} days of impossible temperature and {flow} of negative flow were "
            "screened out."
        )
        for stream, flow, temperature in counts.iter_rows()
        if flow or temperature
    ]
    mainstems = sorted(set(sites.filter("mainstem")["stream"]))
    series: dict[tuple[str, str], Daily] = {
        (stream, variable): dict(main_gauge(rows, variable).select("date", variable).iter_rows())
        for (stream,), rows in screened.group_by("stream")
        for variable in ("flow_cfs", "temp_mean_c", "temp_max_c")
    }
    rows = []
    for stream in counts["stream"]:
        on_mainstem = stream in mainstems
        for name, recipe in recipes.items():
            if recipe.streams not in ("all", "mainstem" if on_mainstem else "tributaries"):
                continue
            if on_mainstem and recipe.mainstem_window:
                recipe = recipe.model_copy(update={"window": recipe.mainstem_window})
            parts = [
                (series.get((stream if part.gauge == "own" else next(iter(mainstems), ""), part.variable), {}), part)
                for part in (recipe, recipe.plus)
                if part
            ]
            if not all(daily for daily, _ in parts):
                continue
            # A mainstem rearing window lies wholly in the calendar year after its brood year.
            lag = int(on_mainstem and recipe.mainstem_window is not None and recipe.window[0] < recipes[name].window[0])
            for year in range(min(parts[0][0]).year - 1, max(parts[0][0]).year + 1):
                values, coverages = zip(*(window_value(daily, year, part) for daily, part in parts), strict=True)
                if min(coverages) > 0:
                    rows.append((stream, year - lag, name, None if None in values else sum(values), min(coverages)))
    return pl.DataFrame(rows, DERIVED, orient="row"), notes


def assemble(
    tables: Tables, recipes: Mapping[str, Covariate], prefer: str, years_since_spawning: int = 1
) -> tuple[pl.DataFrame, list[str]]:
    """The covariates table that the models read. Its `year` is the brood's, and `year_given` is the user's own.

    Each stream's covariate comes whole from one source, since the two may be on different scales.
    """
    derived, notes = derive(tables["gauges"], tables["sites"], recipes)
    given, key = PREPARED["covariates"].conform(tables["covariates"]).drop_nulls("value"), ["stream", "covariate"]
    if prefer == "given":
        derived = derived.join(given, on=key, how="anti")
    else:
        given = given.join(derived.drop_nulls("value"), on=key, how="anti")

    gaps = derived.filter(col("value").is_null()).sort("stream", "covariate", "year")
    for (stream,), rows in gaps.group_by("stream", maintain_order=True):
        notes.append(f"Missing at {stream}, from a part season or a threshold never passed: {_listed(rows)}.")
    if scaled := derived.drop_nulls("value").filter(col("coverage") < 1).height:
        notes.append(f"{scaled} derived covariate values rest on windows with a few missing days; see `coverage`.")
    deviation = (col("value") - col("value").median()).abs()
    spread = 1.4826 * deviation.median()
    # Floods make flow outliers real; a temperature sum far from the rest is usually a part season.
    suspect = (spread > 0) & (deviation > OUTLIER_MADS * spread)
    outliers = given.filter(suspect.over(key) & ~col("covariate").str.contains("flow|passage")).sort(*key, "year")
    for (stream,), rows in outliers.group_by("stream", maintain_order=True):
        notes.append(
            f"Given covariates at {stream} are far from their usual range, and are used as they are: {_listed(rows)}."
        )
    both = [given.with_columns(source=pl.lit("given")), derived.with_columns(source=pl.lit("gauges"))]
    rows = _by_brood_year(pl.concat(both, how="diagonal"), recipes, years_since_spawning)
    return rows.sort("stream", "year", "covariate"), notes


def _by_brood_year(rows: pl.DataFrame, recipes: Mapping[str, Covariate], years_since_spawning: int) -> pl.DataFrame:
    """One row of a covariate, or its recipe, may say whose year all its rows have."""
    said = {name: recipe.year_is for name, recipe in recipes.items()}
    for (name,), own in rows.drop_nulls("year_is").group_by("covariate"):
        if own["year_is"].n_unique() > 1:
            raise SpringrunError(f"covariates.csv gives {name} both by brood year and by run year. Give it by one.")
        said[name] = own["year_is"][0]
    by_run_year = col("covariate").is_in([name for name, whose in said.items() if whose == "run"])
    brood_year = col("year") - years_since_spawning * by_run_year.cast(pl.Int64)
    return rows.with_columns(year=brood_year, year_given="year", year_is=pl.lit("brood"))


def pairing(covariates: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """A note on which year's value of each of these covariates a stage gave to a season's fish."""
    used = covariates.filter(col("covariate").is_in(list(names)))
    shifted = col("year_given") != col("year") if "year_given" in used.columns else pl.lit(False)
    by_run_year = set(used.filter(shifted)["covariate"])
    groups = {
        "By brood year, in which the parents spawned": set(used["covariate"]) - by_run_year,
        "By run year, in which the young left": by_run_year,
    }
    lines = [f"{words}: {', '.join(sorted(own))}." for words, own in groups.items() if own]
    return [f"How covariates are paired with seasons, which their `year_is` sets. {' '.join(lines)}"] if lines else []


def _listed(rows: pl.DataFrame) -> str:
    groups = rows.group_by("covariate", maintain_order=True).agg("year").iter_rows()
    return "; ".join(f"{name} {', '.join(map(str, years))}" for name, years in groups)


def candidates(covariates: pl.DataFrame, recipes: Mapping[str, Covariate], model: str) -> list[str]:
    """The covariates here that are meant for a model. One with no recipe is for stock-recruit."""
    names = covariates.drop_nulls("value")["covariate"].unique().sort()
    return [
        name
        for name in names
        if model in (recipes[name].models if name in recipes else ["p2s" if name in P2S_ONLY else "stock_recruit"])
    ]


def known_on(name: str, brood_year: int, recipes: Mapping[str, Covariate], years_since_spawning: int = 1) -> date:
    """The day a brood year's value is in hand, unless its row says. With no recipe, only after its young have left."""
    if name not in recipes:
        return date(brood_year + max(years_since_spawning, 1), 9, 30)
    recipe = recipes[name]
    year = brood_year + years_since_spawning if recipe.year_is == "run" else brood_year
    end = max(window_dates(year, part.window)[1] for part in (recipe, recipe.plus) if part)
    end += timedelta(recipe.smooth_days // 2)
    return on_day(end.year + (recipe.known_by < end.isoformat()[5:]), recipe.known_by) if recipe.known_by else end


def in_hand(covariates: pl.DataFrame, day: date, config: Config) -> pl.DataFrame:
    """The rows of the covariates table that were known on a `day`."""
    keys, lag = covariates.select("covariate", "year").rows(), config.season.years_since_spawning
    by_rule = {(name, year): known_on(name, year, config.covariates, lag) for name, year in set(keys)}
    days = pl.Series([by_rule[key] for key in keys], dtype=pl.Date)
    if "known_on" in covariates.columns:
        days = covariates["known_on"].fill_null(days)
    return covariates.filter(days <= day)

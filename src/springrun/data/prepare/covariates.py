"""Annual covariates: derived from daily gauges by the recipes in conf/covariates/, and merged with given ones."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import polars as pl

from springrun.config.inputs import Covariate, GaugeWindow
from springrun.data.calendar import on_day, week_of, window_dates
from springrun.data.prepare.gauges import main_gauge, screen
from springrun.data.schemas import PREPARED, Tables

col = pl.col
OUTLIER_MADS = 5.0
P2S_ONLY = ("passage_index", "passage_timing")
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
    return pl.DataFrame(rows, {**PREPARED["covariates"].dtypes, "coverage": pl.Float64}, orient="row"), notes


def assemble(tables: Tables, recipes: Mapping[str, Covariate], prefer: str) -> tuple[pl.DataFrame, list[str]]:
    """Each stream's covariate comes whole from one source, since the two may be on different scales."""
    derived, notes = derive(tables["gauges"], tables["sites"], recipes)
    given, key = tables["covariates"].drop_nulls("value"), ["stream", "covariate"]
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
    return pl.concat(both, how="diagonal").sort("stream", "year", "covariate"), notes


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


def known_on(name: str, brood_year: int, recipes: Mapping[str, Covariate]) -> date:
    """The day a brood year's value is in hand. With no recipe to say, only after the next summer."""
    if name not in recipes:
        return date(brood_year + 1, 9, 30)
    recipe = recipes[name]
    end = max(window_dates(brood_year, part.window)[1] for part in (recipe, recipe.plus) if part)
    end += timedelta(recipe.smooth_days // 2)
    return on_day(end.year + (recipe.known_by < end.isoformat()[5:]), recipe.known_by) if recipe.known_by else end

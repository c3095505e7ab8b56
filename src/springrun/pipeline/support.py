"""Which stages a set of tables can support."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables

col = pl.col


def supported_stages(tables: Tables, config: Config) -> pl.DataFrame:
    def most(frame: pl.DataFrame, by: list[str]) -> int:
        return max(frame.group_by(by).len()["len"], default=0)

    weeks = Season.of(config.season).weeks
    sampled = tables["catch"].filter(col("count").is_not_null() & col("week").is_in(weeks))
    enough = col("len") >= min(config.abundance.min_weeks_sampled, len(weeks))
    seasons = sampled.group_by("site", "run_year").len().filter(enough).select("site", year=col("run_year") - 1)
    recruits = (
        pl.concat([seasons, tables["outmigrants"].select("site", year="brood_year")])
        .unique()
        .join(tables["sites"], on="site")
    )
    adults = tables["adults"].filter(col("count") > 0)
    surveys = adults.filter(col("method") != "passage").join(
        adults.filter(col("method") == "passage"), on=["stream", "year"], how="semi"
    )
    fry = tables["juvenile_passage"].height or (config.egg.passage == "abundance" and seasons.height)
    paired, surveyed, timed = config.stock_recruit.min_years, config.p2s.min_years, config.timing.min_years
    needs = {
        "capture": (sampled.height, f"catch in weeks {weeks[0]}-{weeks[-1]}"),
        "abundance": (seasons.height, f"a season with {config.abundance.min_weeks_sampled} sampled weeks"),
        "stock_recruit": (
            most(recruits.join(adults, on=["stream", "year"]), ["site", "method"]) >= paired,
            f"{paired} years with adults and outmigrants",
        ),
        "timing": (most(seasons, ["site"]) >= timed, f"{timed} seasons at one site"),
        "forecast": (most(recruits, ["site"]) >= paired, f"{paired} earlier seasons at one site"),
        "p2s": (most(surveys, ["stream", "method"]) >= surveyed, f"{surveyed} years with passage and a spawner survey"),
        "egg": (tables["redds"].height and tables["gauges"].height and fry, "redds, gauges and juvenile_passage"),
    }
    rows = [(stage, bool(met), "" if met else need) for stage, (met, need) in needs.items()]
    return pl.DataFrame(rows, ["stage", "supported", "needs"], orient="row")

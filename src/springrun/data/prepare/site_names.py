"""Which site a cone's name, or an old spelling, stands for."""

from collections.abc import Container

import polars as pl

from springrun.data.schemas import DAILY, SCHEMAS, Tables

col = pl.col
PROGRAMMES_NAMES = {
    "okie dam": (
        "parrot-phelan rst",
        "parrott-phelan rst",
        "parrott-phelan canal trap box",
        "parrot-phelan",
        "okie rst",
    ),
    "knights landing": ("knights landing rst",),
    "tisdale": ("tisdale weir rst",),
    "lower feather river": ("lower feather river rst",),
    "deer creek": ("deer creek rst",),
    "mill creek": ("mill creek rst",),
    "ubc": ("upper battle creek",),
    "lbc": ("lower battle creek",),
    "ucc": ("upper clear creek",),
    "lcc": ("lower clear creek",),
}
BUILT_IN = {name: site for site, names in PROGRAMMES_NAMES.items() for name in names}
ORDINARY_NAMES = ("ubc", "lbc", "ucc", "lcc", "deer creek", "mill creek")  # a user may have called their own trap so


def with_site_codes(
    frames: list[tuple[str, pl.DataFrame]], aliases: dict[str, str], beneath: Tables, notes: list[str]
) -> list[pl.DataFrame]:
    """For frames with their tables' names. The name that a row had becomes its cone's, unless it has one."""

    def names_in(tables: Container[str]) -> set[str]:
        with_sites = [frame for table, frame in frames if table in tables and "site" in frame.columns]
        return {site for frame in with_sites for site in frame["site"].drop_nulls().unique()}

    every, daily = names_in(SCHEMAS), names_in(DAILY)
    existing = set(beneath["sites"]["site"]) if "sites" in beneath else set()
    built_in = {
        name: site
        for name, site in BUILT_IN.items()
        if name not in names_in(["sites"]) | existing
        and (site in existing | every or (name in daily and site not in ORDINARY_NAMES))
    }
    if renamed := {name: site for name, site in (built_in | aliases).items() if name in every and name != site}:
        notes.append(f"Site names read as others: {', '.join(f'{name} as {site}' for name, site in renamed.items())}.")
    return [_renamed(frame, renamed, aliases) if "site" in frame.columns else frame for _, frame in frames]


def _renamed(frame: pl.DataFrame, renamed: dict[str, str], aliases: dict[str, str]) -> pl.DataFrame:
    site = col("site").replace(renamed)
    if "cone" not in frame.columns:
        return frame.with_columns(site)
    of_the_cone = col("cone").replace_strict(aliases, default=None, return_dtype=pl.String)
    return frame.with_columns(site=pl.coalesce(of_the_cone, site), cone=pl.coalesce("cone", "site"))

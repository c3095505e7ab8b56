"""Settings may name a trap as results print it ("Yuba River"), and not only by its code ("hallwood")."""

from collections.abc import Mapping
from typing import Any, TypeVar

import polars as pl
from pydantic import BaseModel

from springrun.config.base import fold_name

AnySettings = TypeVar("AnySettings", bound=BaseModel)
SITE_SETTINGS = (
    "site",
    "sites",
    "independent_sites",
    "separate_sites",
    "passage_sites",
    "genotypes_from",
    "lengths_from",
)


def codes_by_name(sites: pl.DataFrame) -> dict[str, str]:
    """A code always means its own trap, and a name that two traps share means neither."""
    named = sites.drop_nulls("name").with_columns(pl.col("name").map_elements(fold_name, pl.String))
    usable = named.filter(pl.col("name").is_unique() & ~pl.col("name").is_in(sites["site"].to_list()))
    return dict(usable.select("name", "site").iter_rows())


def with_site_codes(settings: AnySettings, codes: Mapping[str, str]) -> AnySettings:
    changes = {
        key: _coded(value, codes) if key in SITE_SETTINGS else _within(value, codes)
        for key, value in vars(settings).items()
    }
    return settings.model_copy(update=changes)


def _within(value: Any, codes: Mapping[str, str]) -> Any:
    if isinstance(value, list):
        return [_within(item, codes) for item in value]
    if isinstance(value, dict):
        return {key: _within(item, codes) for key, item in value.items()}
    return with_site_codes(value, codes) if isinstance(value, BaseModel) else value


def _coded(value: Any, codes: Mapping[str, str]) -> Any:
    if isinstance(value, list):
        return [_coded(item, codes) for item in value]
    if isinstance(value, dict):
        return {_coded(key, codes): _coded(item, codes) for key, item in value.items()}
    return codes.get(value, value)

"""Reading a season's share back from this stage's result."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from springrun.data.schemas import Tables
from springrun.results.result import Posterior


@dataclass(frozen=True)
class Share:
    draws: np.ndarray  # (draw, week)
    weeks: pl.DataFrame  # its rows of weekly.csv


@dataclass
class Shares:
    tables: Tables
    draws: Mapping[str, Posterior]
    _last_read: dict[str, Posterior] = field(default_factory=dict)

    def of(self, site: str, run_year: int, weeks: int, count: int) -> Share | None:
        """For the first `weeks` of a season, with this many draws."""
        if "weekly" not in self.tables:
            return None
        if (rows := self.tables["weekly"].filter(site=site, run_year=run_year)).is_empty():
            return None
        if site not in self._last_read:
            self._last_read = {site: self.draws[f"share {site}"]}
        draws = self._last_read[site].pick("share", run_year=run_year)
        return Share(draws[np.arange(count) % len(draws), :weeks], rows.head(weeks))

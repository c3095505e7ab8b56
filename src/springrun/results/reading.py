"""What a result offers its reader, whether it is in memory or in its folder."""

from typing import TYPE_CHECKING, Any, Self

import polars as pl

from springrun.errors import SpringrunError, suggest

if TYPE_CHECKING:
    from xarray import DataTree

    from springrun.results.recipes import Recipes


class NamedTables(dict[str, pl.DataFrame]):
    """Tables by name. Calling it gives itself, so `tables["annual"]` and `tables()["annual"]` both work."""

    def __call__(self) -> Self:
        return self


class HasFits:
    if TYPE_CHECKING:

        @property
        def recipes(self) -> "Recipes": ...

    def idata(
        self, site: str | None = None, model: Any = None, method: str | None = None, prior: bool = True
    ) -> "DataTree":
        """One fit as ArviZ's whole data, sampled now by its own Stan program.

        Args:
            site: A site's code, or a stream for p2s. By default, the first.
            model: A compared model's name, or a run year for abundance. By default, the best or the newest.
            method: How spawners were counted, where a site has several counts.
            prior: Whether to draw the prior and its predictions too.

        Examples:
            >>> arviz_stats.loo(result.idata("ubc", "no_covariate", "redd"))
        """
        from springrun.inference.whole_data import whole_data
        from springrun.results.recipes import choose_fit

        recipes = self.recipes
        return whole_data(recipes[choose_fit(recipes, site, model, method)](), prior)


class NoSuchTable(SpringrunError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def check_table(name: str, names: Any) -> None:
    if name not in names:
        raise NoSuchTable(f"There is no table '{name}'. {suggest(name, names)}")

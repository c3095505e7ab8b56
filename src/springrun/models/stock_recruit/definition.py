"""The stock-recruit model is stan/stock_recruit.stan, with the priors in conf/stock_recruit/."""

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload
from springrun.models import records
from springrun.models.stock_recruit.fast import EXACT

SECONDS_A_FIT = 0.25
WITH_OWN_YEARS = 1.5  # scoring each covariate on its own years adds about half on the real data


def _workload(tables: Tables, config: Config) -> Workload:
    """Every model is refitted without each year of each spawner count."""
    years = records.recruit_years(tables, config)
    counted = years.join(tables["adults"].drop_nulls("count"), on=["stream", "year"])
    if sets := config.stock_recruit.sets:
        wanted = {(item.site, item.method) for item in sets}
        counted = counted.filter([pair in wanted for pair in counted.select("site", "method").rows()])
    chosen = config.stock_recruit.covariates
    models = 2 + (tables["covariates"]["covariate"].n_unique() if chosen is None else len(chosen))
    refits = WITH_OWN_YEARS * models * counted.height
    return Workload(SECONDS_A_FIT * years["site"].n_unique(), SECONDS_A_FIT * refits)


DEFINITION = Definition("stock_recruit", lambda _: "stock_recruit", _workload, (EXACT,))

"""The finished seasons and the river, and the life-cycle model that reconciles them."""

from dataclasses import dataclass

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.sampling import FitName
from springrun.jobs.runner import Runner
from springrun.models import joint
from springrun.models.abundance import counted_seasons, doubt_missed_weeks, outmigrants
from springrun.models.jpe import reconcile
from springrun.models.jpe.reconcile import Reconciliation
from springrun.models.jpe.river import River
from springrun.models.jpe.sums import Seasons, past_seasons
from springrun.models.jpe.traps import Traps
from springrun.models.runner import Fitting
from springrun.models.survival import TagModel
from springrun.results.result import Result, Stored, table

col = pl.col


@dataclass(frozen=True)
class Record:
    """The tributaries' finished seasons as their traps measured them, and the river that the tags describe."""

    seasons: Seasons
    annual: pl.DataFrame  # their rows of `abundance.outmigrants`
    river: River
    has_spring_shares: bool

    @classmethod
    def of(
        cls, tables: Tables, abundance: Stored, survival: Stored | None, traps: Traps, config: Config, notes: list[str]
    ) -> "Record":
        if "weekly" not in abundance.tables:
            raise MissingInputs("it needs weekly abundance, from catch.csv")
        estimates = doubt_missed_weeks(abundance.tables, tables["catch"], config, notes)
        of_tributaries = col("site").is_in(traps.tributaries)
        counted = counted_seasons(estimates, config.run, notes, keep_bounds=True).filter(of_tributaries)
        if not (seasons := past_seasons(counted, abundance.draws)):
            raise MissingInputs("no tributary has a finished season")
        count = len(next(iter(seasons.values())).weekly)
        river = River(tables, TagModel.of(survival.tables, survival.draws, count) if survival else None, config, count)
        annual = outmigrants(tables, estimates, config.run, [], config.season.years_since_spawning)
        return cls(seasons, annual.filter(of_tributaries), river, "spring" in estimates["annual"]["run"])

    def region(self, notes: list[str]) -> "joint.Region | None":
        """What the life-cycle model is fitted to. None with too few spawner counts."""
        region = joint.prepare(self.river.tables, self.annual, self.river.config, notes)
        return region and reconcile.life_cycle_of(region, self.seasons, self.river)

    def reconcile(self, runner: Runner, result: Result) -> Reconciliation:
        """Fits the life-cycle model, and adds its tables to `result`; or says there why it is not fitted."""
        config = self.river.config
        why_not = reconcile.why_not_reconciled(config, self.has_spring_shares)
        if why_not or not (region := self.region(result.notes)):
            result.cautions.append(reconcile.AS_THE_PLAIN_CHAIN.format(why_not or reconcile.TOO_FEW_COUNTS))
            return Reconciliation()
        name, job = FitName(None, "joint"), joint.fit_job(region, config, criticised=True)
        fit = Fitting(config, runner, result).run("Life-cycle model", {name: job}, quick=True).get(name)
        if fit is None:
            result.cautions.append(reconcile.AS_THE_PLAIN_CHAIN.format(reconcile.FIT_FAILED))
            return Reconciliation()
        result.tables["parameters"] = table(joint.parameter_rows(region, fit))
        if region.returns.height:
            result.stan_fits[FitName(None, "returns")] = joint.against_returns(fit, region)
        result.stan_fits[name] = fit
        return Reconciliation.of(region, fit, self.river.count, config)

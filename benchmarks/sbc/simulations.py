"""A small data set from each program's priors, simulated from the model's equations and not by its Stan code."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit

from benchmarks.sbc import across_streams, delays
from springrun.config.compose import load_config
from springrun.config.models import TimingModel
from springrun.data.calendar import Season
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.whole_data import with_stand_ins
from springrun.models.abundance import model as abundance_fit
from springrun.models.abundance.inputs import Curve, SeasonData, spline_basis
from springrun.models.capture import model as capture_fit
from springrun.models.capture.trials import MODES, lay_out, modes_at
from springrun.models.p2s import model as p2s_fit
from springrun.models.spring_run.inputs import GROUPS, TERMS, Design
from springrun.models.stock_recruit import inputs as stock_recruit_inputs
from springrun.models.stock_recruit import model as stock_recruit_fit
from springrun.models.survival import inputs as tags
from springrun.models.survival import model as survival_fit
from springrun.models.timing import inputs as timing_inputs
from springrun.models.timing import model as timing_fit
from springrun.models.timing.curve import TIME, Axis
from springrun.models.timing.hints import typical_sds

Rng = np.random.Generator
# The default would let a simulated catch pass what an integer holds.
NARROW_ABUNDANCE = {"level": {"sd": 1.5}, "tau_spline": {"shape": 4, "rate": 0.2}, "tau_week": {"shape": 4, "rate": 1}}

MANY_SPAWNERS = {"mean": 14.0, "sd": 1.0}  # so that counting error is nil


@dataclass(frozen=True)
class Simulated:
    program: Program
    data: dict[str, Any]
    truth: dict[str, Any]  # of a vector, its first element is ranked
    tuning: Tuning = field(default_factory=lambda: Tuning(init_radius=0.5))


def proper(name: str) -> Program:
    program = Program.named(name)
    return replace(program, priors=with_stand_ins(program.priors, name)[0])


def normal(prior: Any, rng: Rng, size: int | None = None, lower: float = -np.inf) -> Any:
    """Within the prior's own bounds."""
    mean, sd = prior.get("mean", 0.0), prior["sd"]
    low, high = prior.get("lower", lower), prior.get("upper", np.inf)
    return stats.truncnorm.rvs((low - mean) / sd, (high - mean) / sd, mean, sd, size=size, random_state=rng)


def half_normal(prior: Any, rng: Rng) -> Any:
    return normal(prior, rng, lower=0.0)


def gamma(prior: Any, rng: Rng) -> float:
    """Within the prior's own bounds."""
    law = stats.gamma(prior["shape"], scale=1 / prior["rate"])
    return float(law.ppf(rng.uniform(law.cdf(prior.get("lower", 0)), law.cdf(prior.get("upper", np.inf)))))


def stock_recruit(rng: Rng) -> Simulated:
    program, years = proper("stock_recruit"), 12
    truth = {name: normal(program.priors[name], rng) for name in ("alpha", "gamma", "sigma_p")}
    truth["strength"] = half_normal(program.priors["strength"], rng)
    spawners, x, error = rng.lognormal(0, 0.5, years), rng.standard_normal(years), np.full(years, 0.25)
    expected = truth["alpha"] - truth["strength"] * spawners + truth["gamma"] * x
    log_ratio = rng.normal(rng.normal(expected, truth["sigma_p"]), error)
    series = stock_recruit_inputs.Series(log_ratio, error, spawners, np.zeros(years), x[:, None])
    data = stock_recruit_fit.stan_data(series, series[np.arange(0)])
    return Simulated(program, {**data, **stock_recruit_fit.curve_data("ricker")}, truth)


def p2s(rng: Rng) -> Simulated:
    program, years = proper("p2s"), 12
    truth = {name: normal(program.priors[name], rng) for name in ("mu", "beta")}
    truth["sigma"] = half_normal(program.priors["sigma"], rng)
    log_passage, x = rng.normal(4.5, 0.6, years), rng.standard_normal(years)
    spawners = rng.poisson(np.exp(log_passage + rng.normal(truth["mu"] + truth["beta"] * x, truth["sigma"])))
    rows = pl.DataFrame({"passage": np.exp(log_passage), "passage_sd": 0.0, "spawners": spawners, "covariate": x})
    return Simulated(program, p2s_fit.stan_data(rows, rows.clear()), truth)


def timing(rng: Rng) -> Simulated:
    program, years, axis, error = proper("timing"), 4, Axis.of(Season(1, 12), 14), 0.3
    truth = {name: normal(program.priors[name], rng) for name in ("phi_mean", "lambda_mean")}
    truth |= {name: half_normal(program.priors[name], rng) for name in ("sigma_phi", "sigma_lambda")}
    truth |= {"rho": rng.uniform(-1, 1), "sigma_p": gamma(program.priors["sigma_p"], rng)}
    z = rng.multivariate_normal([0, 0], [[1, truth["rho"]], [truth["rho"], 1]], years)
    middle = expit(truth["phi_mean"] + truth["sigma_phi"] * z[:, :1])
    steepness = np.exp(truth["lambda_mean"] + truth["sigma_lambda"] * z[:, 1:])
    log_weekly = stats.beta.logpdf(TIME, middle * steepness, (1 - middle) * steepness)
    weekly = np.exp(rng.normal(log_weekly, truth["sigma_p"]))
    observed = rng.normal(np.log(weekly @ axis.accumulate.T), error)  # the trap weeks, and then the whole year
    series = timing_inputs.Series(observed[:, :-1], np.full((years, 12), error), *np.zeros((2, years, 0)))
    data = timing_fit.stan_data(series, axis, TimingModel()) | {"log_cumulative": observed.T}
    return Simulated(
        program, data, truth, replace(timing_fit.MODEL.tuning, scales=typical_sds(data), parallel_chains=1)
    )


def capture(option: str, program_name: str, rng: Rng) -> Simulated:
    program, settings = Program.named(program_name), load_config(f"capture={option}").capture
    priors, sites, seasons = program.priors, 3, 2
    site, season = np.repeat(range(sites), 3 * seasons), np.repeat(range(sites * seasons), 3)
    columns = {"flow_z": rng.standard_normal(len(site)), "time": rng.uniform(-1, 1, len(site)), "catch_fall": 0.0}
    trials = pl.DataFrame({"site": site.astype(str), "run_year": season, "released": 300, "log_effort": 0.0, **columns})
    truth = {name: normal(priors[name], rng) for name in ("mu_site", "mu_flow")}
    truth |= {"sigma_site": gamma(priors["sigma_site"], rng), "sigma_flow": half_normal(priors["sigma_flow"], rng)}
    level, slope = (rng.normal(truth[f"mu_{name}"], truth[f"sigma_{name}"], sites) for name in ("site", "flow"))
    logit_p = level[site] + slope[site] * columns["flow_z"]
    if settings.drifts:
        logit_p += _drifting(priors, truth, trials, site, season, rng)
    elif settings.year_effects:
        for name in ("sigma_p", "sigma_year"):
            prior = priors[f"{name}_by_site"]
            truth[name] = np.abs(prior["scale"] * rng.standard_t(prior["df"], sites))
        logit_p += rng.normal(0, np.repeat(truth["sigma_year"], seasons))[season] + rng.normal(
            0, truth["sigma_p"][site]
        )
    else:
        truth["sigma_p"] = half_normal(priors["sigma_p"], rng)
        logit_p += rng.normal(0, truth["sigma_p"], len(site))
    trials = trials.with_columns(recaptured=rng.binomial(300, expit(logit_p)))
    return Simulated(program, lay_out(trials, settings).data, truth)


def _drifting(
    priors: Any, truth: dict[str, Any], trials: pl.DataFrame, site: np.ndarray, season: np.ndarray, rng: Rng
) -> np.ndarray:
    """The season's effect, the trend, the drift and the week's own deviate. It adds to `truth`."""
    sites, seasons, season_site = site.max() + 1, season.max() + 1, site[::3]
    spread, typical = rng.lognormal(0, priors["site_spread"]["log_sd"], (2, sites)), priors["typical_sigma_p"]
    truth["sigma_p"] = sigma_p = rng.lognormal(np.log(typical["median"]), typical["log_sd"]) * spread[0]
    truth["sigma_year"] = gamma(priors["typical_sigma_year"], rng) * spread[1]
    truth["drift_ratio"] = gamma(priors["drift_ratio"], rng)
    truth["tail"] = tail = rng.uniform(priors["tail"]["lower"], priors["tail"]["upper"])
    trend = rng.normal(normal(priors["mu_trend"], rng), priors["beta_trend"]["sd"], sites)
    of_the_season = truth["sigma_year"][season_site] * rng.standard_t(priors["season_level"]["df"], seasons)
    weights = truth["drift_ratio"] * sigma_p[season_site, None] * rng.standard_normal((seasons, MODES))
    deviate = tail * (1 - rng.exponential(size=len(site))) + np.sqrt(1 - tail**2) * rng.standard_normal(len(site))
    drifted = (modes_at(trials) * weights[season]).sum(axis=1)
    truth["spoiled_share"] = rng.beta(priors["spoiled_share"]["a"], priors["spoiled_share"]["b"])
    spoiled, lost = rng.random(len(site)) < truth["spoiled_share"], normal(priors["spoiled_loss"], rng, len(site))
    own = np.where(spoiled, -lost, sigma_p[site] * deviate)
    return of_the_season[season] + trend[site] * trials["time"].to_numpy() + drifted + own


def abundance(rng: Rng) -> Simulated:
    packaged, weeks, effects = Program.named("abundance"), 12, np.zeros((12, 0))
    program = replace(packaged, priors={**packaged.priors, **NARROW_ABUNDANCE})
    truth = {name: gamma(program.priors[name], rng) for name in ("tau_spline", "tau_week")}
    spline = spline_basis(weeks)
    walk, free = np.diff(np.eye(spline.shape[1]), 2, axis=0), Curve.of(effects).free.T @ spline
    precision = truth["tau_spline"] * walk.T @ walk + free.T @ free / (weeks * program.priors["level"]["sd"] ** 2)
    curve = spline @ rng.multivariate_normal(np.zeros(len(precision)), np.linalg.inv(precision))
    truth["log_abundance"] = rng.normal(curve, truth["tau_week"] ** -0.5)
    catch = rng.poisson(0.9 * np.exp(truth["log_abundance"])).astype(float)
    season = SeasonData(catch, 1e-9, effects, np.full((1, weeks), np.log(9)))
    return Simulated(program, abundance_fit.stan_data(season, 0), truth)


def genetic_share(rng: Rng) -> Simulated:
    program = Program.named("genetic_share")
    levels = {"station": ["a", "b"], "run_year": [1, 2, 3], "position": [8, 20], "length": [10, 40]}
    grid = np.meshgrid(*levels.values(), indexing="ij")
    cells = pl.DataFrame({name: values.ravel() for name, values in zip(levels, grid, strict=True)})
    design = Design.of(cells.with_columns(fish=8, spring=0), 31)
    truth = {f"sd_{term}": half_normal(program.priors[f"sd_{term}"], rng) for term in TERMS}
    truth["intercept"] = normal(program.priors["intercept"], rng)
    own_surface = rng.normal(0, truth["sd_station_surface"], (2, 16))[design.level_of["station"]]
    logit = truth["intercept"] + design.shared_basis @ rng.normal(0, truth["sd_surface"], 49)
    logit += (design.station_basis * own_surface).sum(axis=1)
    for group in GROUPS:
        logit += rng.normal(0, truth[f"sd_{group}"], len(design.levels[group]))[design.level_of[group]]
    return Simulated(program, replace(design, spring=rng.binomial(8, expit(logit))).stan_data(31), truth)


def _releases(rng: Rng, fish: int) -> pl.DataFrame:
    """Two in each of four years, over 100 km, with a study for each year."""
    days = [date(year, month, 1) for year in range(2001, 2005) for month in (3, 4)]
    tagged = pl.DataFrame({"date": days * fish}).with_columns(study=pl.col("date").dt.year().cast(pl.String))
    tagged = tagged.with_columns(route=pl.lit("a"), release_site=pl.lit("a"), distance_km=100.0, fork_length_mm=90.0)
    flows = [(day.year, day.month, 10_000 * rng.lognormal(0, 0.5)) for day in days]
    return tags.with_flow(tagged, pl.DataFrame(flows, ["year", "month", "peak_flow_cfs"], orient="row"))


def survival(rng: Rng) -> Simulated:
    program, fish = Program.named("survival"), _releases(rng, 60)
    truth = {name: normal(program.priors[name], rng) for name in ("a", "b", "mean_logit_entry", "mean_logit_later")}
    truth |= {name: half_normal(program.priors[name], rng) for name in survival_fit.SDS}
    group, flow = fish["group"].to_numpy(), np.log(fish["peak_flow_cfs"].to_numpy() / 10_000)
    effects = rng.normal(0, truth["sigma_year"], 4)[group // 2] + rng.normal(0, truth["sigma_group"], 8)[group]
    alive = rng.random(fish.height) < expit(truth["a"] + truth["b"] * flow + effects)
    entry, later = (
        alive
        & (rng.random(fish.height) < expit(rng.normal(truth[f"mean_logit_{at}"], truth[f"sigma_{at}"], 4))[group // 2])
        for at in ("entry", "later")
    )
    cells = tags.Cells.of(tags.pool(fish.with_columns(heard_at_entry=entry, heard_later=later)), ["flow"])
    return Simulated(program, survival_fit.stan_data(cells), truth)


def travel_time(rng: Rng) -> Simulated:
    program, fish = Program.named("travel_time"), _releases(rng, 6)
    truth = {name: normal(program.priors[f"travel_{name}"], rng) for name in ("a", "b")}
    truth |= {name: half_normal(program.priors[f"travel_{name}"], rng) for name in ("sigma_group", "sigma_fish")}
    expected = truth["a"] + truth["b"] * np.log(fish["peak_flow_cfs"].to_numpy() / 10_000)
    days = rng.lognormal(
        expected + rng.normal(0, truth["sigma_group"], 8)[fish["group"].to_numpy()], truth["sigma_fish"]
    )
    return Simulated(program, survival_fit.travel_data(fish.with_columns(travel_days=days), ["flow"]), truth)


def joint(rng: Rng) -> Simulated:
    program = Program.named("joint")
    program = replace(program, priors={**program.priors, "m": MANY_SPAWNERS})
    return Simulated(program, *across_streams.joint(program.priors, rng))


def to_come(rng: Rng) -> Simulated:
    program = Program.named("to_come")
    return Simulated(program, *across_streams.to_come(program.priors, rng))


def capture_delayed(rng: Rng) -> Simulated:
    program = capture_fit.MODEL.program(load_config("capture=delayed", "capture.prior_sd=1").capture)
    return Simulated(program, *delays.capture_delayed(program.priors, rng))


SIMULATIONS = {
    "capture": partial(capture, "published", "capture"),
    "capture_year_effects": partial(capture, "year_effects", "capture_year_effects"),
    "capture_drift": partial(capture, "drift", "capture_drift"),
    "capture_delayed": capture_delayed,
    **{
        simulate.__name__: simulate
        for simulate in (abundance, genetic_share, survival, travel_time, stock_recruit, joint, p2s, timing, to_come)
    },
}

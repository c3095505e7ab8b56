"""The egg stage: models A-D on each stream, with the report's analyses and a test on held-out years."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import polars as pl
from scipy.special import expit, logit

from springrun.config.models import Scenario, TemperatureCriterion
from springrun.config.schema import Config
from springrun.data.calendar import window_dates
from springrun.data.prepare.gauges import screen
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError
from springrun.inference.diagnostics import FAILED, worst
from springrun.inference.sampling import rng_for, seed_for
from springrun.inference.summaries import quantiles, squared_correlation
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.egg import inputs, sensitivity, validation
from springrun.models.egg.exposure import Exposure, Record, River, expose, within
from springrun.models.egg.fit import EggFit, Problem, fit_model, refit, standard_errors
from springrun.models.egg.inputs import Broods
from springrun.models.egg.survival import MODELS, Survival
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row, spread


def estimate_egg_survival(
    tables: Tables, config: Config, runner: Runner | None = None, abundance: Tables | None = None
) -> Result:
    """Fit egg-to-fry survival (Eq. 2, 3 of the egg report) to `redds`, `gauges` and `juvenile_passage`.

    `abundance` is that stage's tables, for egg.passage=abundance. Gives the tables `comparison`, `parameters` and
    `what_if`, and the report's sensitivity tables.
    """
    result = Result()
    rows: dict[str, list[Row]] = defaultdict(list)
    for broods in inputs.prepare(tables, abundance or {}, config, result.notes):
        gauges, screened = screen(tables["gauges"].filter(pl.col("stream") == broods.stream))
        analysis = _Analysis(broods, gauges, config, runner or Runner(), result)
        analysis.run()
        counts = {
            "redds": broods.redds.height,
            "cohorts": len(analysis.exposure.share),
            "loggers": len(analysis.river.loggers),
        }
        counts |= {
            "screened_days": screened["temperature"][0] + screened["flow"][0],
            "filled_redd_days": analysis.exposure.filled,
        }
        analysis.rows["exposure"] = [counts]
        result.notes.append(
            "{}: {redds} redds in {cohorts} cohorts; {screened_days} impossible gauge days were screened out, and "
            "{filled_redd_days} redd-days rest on a filled gap.".format(broods.stream, **counts)
        )
        for name, some in analysis.rows.items():
            rows[name] += [{"stream": broods.stream, **row} for row in some]
    result.add_rows(rows)
    return result


@dataclass
class _Analysis:
    broods: inputs.Broods
    gauges: pl.DataFrame
    config: Config
    runner: Runner
    result: Result
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))

    def __post_init__(self) -> None:
        settings, self.models = self.config.egg, ["constant"]
        for model in dict.fromkeys(settings.models):
            if "Hflow_b" in MODELS[model] and not self.gauges["flow_cfs"].count():
                self._note(f"model {model} is not fitted, because there is no flow")
            elif len(MODELS[model]) + 2 > self.broods.years.height:
                self._note(
                    f"model {model} is not fitted, because it has {len(MODELS[model])} parameters for "
                    f"{self.broods.years.height} years"
                )
            else:
                self.models.append(model)
        self.river = self._river(single=settings.temperature == "single")
        self.exposure = expose(self.broods.redds, self.river)
        bounds = {str(name): limits for name, limits in settings.bounds.items()}
        self.problems = {model: Problem(model, self.exposure, bounds, settings.starts) for model in self.models}

    def _note(self, text: str) -> None:
        self.result.notes.append(f"{self.broods.stream}: {text}.")

    def _river(self, single: bool) -> River:
        needs_flow = any("Hflow_b" in MODELS[model] for model in self.models)
        return River.of(self.gauges, single, self.config.egg.gauge_km, self.config.egg.max_gap_days, needs_flow)

    def _search(self, label: str, cases: dict[str, tuple[Problem, np.ndarray, int | None]]) -> dict[str, EggFit]:
        stream = self.broods.stream
        jobs = {
            name: Job(fit_model, problem, target, seed_for(self.config.seed, "egg", stream, name), held)
            for name, (problem, target, held) in cases.items()
        }
        done, failed = self.runner.run(label, jobs)
        for name, reason in failed.items():
            self.result.record_failure(name, reason, stream)
        for name, fit in done.items():
            problem = None if fit.agreed else "no two searches found the same best optimum"
            self.result.fits.append(
                {
                    "site": stream,
                    "fit": name,
                    "problems": problem,
                    "convergence": validation.verdict_of(fit),
                    "method": "least squares",
                }
            )
        return done

    def _refit(self, label: str, cases: dict[str, tuple[str, np.ndarray]]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        done, failed = self.runner.run(
            label,
            {
                name: Job(refit, self.problems[model], self.fits[model].optima, targets)
                for name, (model, targets) in cases.items()
            },
        )
        for name, reason in failed.items():
            self.result.record_failure(f"{label}: {name}", reason, self.broods.stream)
        return done

    def _verdict(self, fit: EggFit) -> Row:
        return {"convergence": worst(validation.verdict_of(fit), inputs=self.broods.years["convergence"])}

    def run(self) -> None:
        broods, years = self.broods, self.broods.years["brood_year"]
        cases = {
            model if year is None else f"{model} without {year}": (problem, broods.target, held)
            for model, problem in reversed(self.problems.items())
            for held, year in [(None, None), *enumerate(years)]
        }
        done = self._search("Egg survival", cases)
        whole = [
            model for model in self.models if model in done and all(f"{model} without {year}" in done for year in years)
        ]
        self.fits = {model: done[model] for model in whole}
        held_out = {
            model: validation.held_out_years(
                broods, model, [done[f"{model} without {year}"] for year in years], self.config.seed
            )
            for model in whole
        }
        ranked = validation.compare(broods, self.fits, held_out) if "constant" in whole else []
        self.rows["comparison"] = ranked + [
            {"model": model, "convergence": FAILED} for model in self.models if model not in whole
        ]
        self.result.metrics |= {
            f"{broods.stream}/{row['model']}/{key}": row[key] for row in ranked for key in ("ssq", "loo_rmse")
        }
        for model, fit in self.fits.items():
            self.rows["held_out"] += held_out[model]
            self.rows["parameters"] += [
                {"model": model, **row, **self._verdict(fit)}
                for row in standard_errors(self.problems[model], fit, broods.target)
            ]
            self.rows["fitted"] += spread(
                {"model": model} | self._verdict(fit),
                brood_year=years,
                passage=broods.years["passage"],
                observed=broods.survival(),
                predicted=expit(fit.predicted),
            )
        (gauge,) = self._river(single=True).loggers.values()
        self.rows["criteria"] = criteria_met(broods, gauge, self.config.egg.criteria)
        if contenders := [row for row in ranked if row["model"] != "constant"]:
            closest = min(contenders, key=lambda row: row["ssq"])
            if closest["loo_ssq_gain"] < 2 * closest["loo_ssq_gain_se"]:
                self.result.cautions.append(
                    f"{broods.stream}: model {closest['model']} fits best (R2 {closest['r2']:.2f}, with "
                    f"{closest['k']} parameters for {len(years)} years), "
                    "but on held-out years it is not clearly better than constant survival (squared error "
                    f"{-closest['loo_r2']:+.0%})."
                )
            self._what_if(self._bootstrap())
            self._sensitivity(self.config.egg.focus if self.config.egg.focus in self.fits else closest["model"])

    def _results(self, model: str, point: np.ndarray, predicted: np.ndarray, target: np.ndarray) -> dict[str, float]:
        fit = {
            "r2": squared_correlation(expit(target), expit(predicted)),
            "ssq": float(np.square(target - predicted).sum()),
        }
        return dict(zip(MODELS[model], point.tolist(), strict=True)) | fit

    def _bootstrap(self) -> dict[str, np.ndarray]:
        """Table 6, for every model on the same replicates."""
        targets, redrawn = sensitivity.bootstrap_targets(
            self.broods, self.config.egg.replicates, rng_for(self.config.seed, "bootstrap", self.broods.stream)
        )
        self._note(f"{redrawn} bootstrap sets were redrawn because a survival left (0, 1)")
        done = self._refit("Bootstrap", {model: (model, targets) for model in self.fits if model != "constant"})
        for model, (points, predicted) in done.items():
            fit = self.fits[model]
            replicates = [self._results(model, *case) for case in zip(points, predicted, targets, strict=True)]
            draws = {name: np.array([replicate[name] for replicate in replicates]) for name in replicates[0]}
            self.rows["bootstrap"] += [
                {
                    "model": model,
                    "parameter": name,
                    "estimate": estimate,
                    **quantiles(draws[name], ("q025", "q25", "median", "q75", "q975")),
                    "redrawn": redrawn,
                    **self._verdict(fit),
                }
                for name, estimate in self._results(model, fit.optima[0], fit.predicted, self.broods.target).items()
            ]
            self.result.draws[f"{self.broods.stream} {model} bootstrap"] = Posterior(
                {name: values[None] for name, values in draws.items()}
            )
        return {model: points for model, (points, _) in done.items()}

    def _what_if(self, replicates: dict[str, np.ndarray]) -> None:
        for name, scenario in self.config.egg.what_if.items():
            try:
                changed = expose(self.broods.redds, self.river, scenario)
            except SpringrunError as error:  # cooler water can push emergence past the end of the record
                self.result.cautions.append(f"The what-if {name} cannot be computed. {error}")
                continue
            if beyond := outside_data(self.exposure, changed, scenario):
                self.result.cautions.append(
                    f"{self.broods.stream}: the what-if {name} leaves the range of the data on {beyond:.1%} "
                    "of the days that it changes."
                )
            key = {
                "scenario": name,
                "window": " to ".join(scenario.window),
                "cooler_c": scenario.cooler_c,
                "more_flow_cfs": scenario.more_flow_cfs,
            }
            self.rows["what_if"] += [
                key
                | {"model": model}
                | what_if(model, self.exposure, changed, self.fits[model].optima[0], points)
                | {"share_outside_data": beyond}
                | self._verdict(self.fits[model])
                for model, points in replicates.items()
            ]

    def _sensitivity(self, model: str) -> None:
        """Tables 7-9, and eggs per redd. Small changes start from the known optima; large ones get a new search."""
        broods, fit, problem = self.broods, self.fits[model], self.problems[model]
        cases = sensitivity.error_cases(broods) | {
            "eggs_per_redd": sensitivity.egg_cases(broods, self.config.egg.egg_range)
        }
        usable = {
            name: [(row, logit(survival)) for row, survival in some if sensitivity.possible(survival)]
            for name, some in cases.items()
        }
        if lost := sum(len(cases[name]) - len(usable[name]) for name in cases):
            self._note(f"{lost} sensitivity cases are left out, because they imply a survival outside (0, 1)")
        small = {
            name: (model, np.array([target for _, target in some]))
            for name, some in usable.items()
            if some and name != "eggs_per_redd"
        }
        for name, (points, predicted) in self._refit("Sensitivity", small).items():
            self.rows[name] = [
                {"model": model, **row, **self._results(model, point, fitted, target), **self._verdict(fit)}
                for (row, target), point, fitted in zip(usable[name], points, predicted, strict=True)
            ]
        base = self._results(model, fit.optima[0], fit.predicted, broods.target)
        if self.rows["yearly_error"]:
            yearly = pl.DataFrame(self.rows["yearly_error"]).with_columns(stream=pl.lit(broods.stream))
            self.rows["elasticity"] = sensitivity.elasticity(
                yearly, {name: value for name, value in base.items() if name != "ssq"}
            ).to_dicts()

        large = {
            f"{model} with {row['eggs_per_redd']} eggs": ("eggs_per_redd", row, problem, target)
            for row, target in usable["eggs_per_redd"]
        }
        several = len(self.river.loggers) > 1
        self.rows["temperature_source"] = [
            {"model": model, "source": "interpolated" if several else "single gauge", **base, **self._verdict(fit)}
        ]
        if several:
            single = replace(problem, exposure=expose(broods.redds, self._river(single=True)))
            large[f"{model} with one gauge"] = ("temperature_source", {"source": "single gauge"}, single, broods.target)
        for name, found in self._search(
            "Sensitivity", {name: (case[2], case[3], None) for name, case in large.items()}
        ).items():
            table, row, _, target = large[name]
            self.rows[table].append(
                {
                    "model": model,
                    **row,
                    **self._results(model, found.optima[0], found.predicted, target),
                    **self._verdict(found),
                }
            )


def criteria_met(broods: Broods, gauge: Record, criteria: list[TemperatureCriterion]) -> list[Row]:
    """For each temperature criterion and brood year, the share of its days that met it, beside egg survival."""
    rows: list[Row] = []
    for criterion in criteria:
        own = []
        for year, survival in zip(broods.years["brood_year"], broods.survival(), strict=True):
            first, last = window_dates(year, criterion.window)
            celsius = gauge.after(first)[0][: (last + timedelta(1) - first).days]
            seen = celsius[~np.isnan(celsius)]
            share = np.mean(seen <= criterion.max_c) if seen.size else np.nan
            own.append(
                {
                    "window": " to ".join(criterion.window),
                    "max_c": criterion.max_c,
                    "brood_year": year,
                    "days": seen.size,
                    "share_met": share,
                    "survival": survival,
                }
            )
        pairs = np.array([(row["share_met"], row["survival"]) for row in own if row["days"]])
        rows += [row | {"r2_with_survival": squared_correlation(*pairs.T) if len(pairs) > 2 else None} for row in own]
    return rows


def outside_data(actual: Exposure, changed: Exposure, scenario: Scenario) -> float:
    """The share of the changed cohort-days beyond anything that redds met at that time of year."""
    then, now = within(actual.month_day, scenario.window), within(changed.month_day, scenario.window)
    if not then.any():
        return float(now.any())
    beyond = [
        (getattr(changed, name)[now] < getattr(actual, name)[then].min())
        | (getattr(changed, name)[now] > getattr(actual, name)[then].max())
        for name in ("celsius", "flow_m3s")
    ]
    return float(np.mean(beyond[0] | beyond[1])) if now.any() else 0.0


def what_if(model: str, actual: Exposure, changed: Exposure, best: np.ndarray, replicates: np.ndarray) -> Row:
    """Mean survival over the years, in percentage points. Cooler water also lengthens incubation."""
    points = np.vstack([best, replicates])
    before, after = (
        100 * expit(Survival(model, exposure).logit(points)[0]).mean(axis=1) for exposure in (actual, changed)
    )
    interval = quantiles((after - before)[1:], ("q025", "q975"), "change_")
    return {"survival_pct": before[0], "new_survival_pct": after[0], "change": after[0] - before[0], **interval}

"""The runner that every model shares: fits as cached jobs, their failures, held-out folds, ranking and verdicts.

Any model hands it jobs, through `Fitting.run` and `Fitting.hold_out`. A model whose folds are rows of one table
hands it Candidates instead, and `Fitting.compare` does the rest.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from springrun.config.schema import Config
from springrun.inference import comparison, crossval, scores
from springrun.inference.comparison import BASELINE, Gain
from springrun.inference.diagnostics import FAILED, Diagnostics, worst
from springrun.inference.model import Model
from springrun.inference.programs import StanError
from springrun.inference.sampling import (
    NUTS,
    Draws,
    Fit,
    FitName,
    Observations,
    Recipe,
    StanData,
    rng_for,
    seed_for,
    spaced,
)
from springrun.inference.summaries import summarise_chains
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.covariates import by_name
from springrun.results.result import Result, Row, table

FOLD_DRAWS = 1000  # of each held-out forecast


class Diagnosed(Protocol):
    @property
    def diagnostics(self) -> Diagnostics: ...


T = TypeVar("T", bound=Diagnosed)


class Split(NamedTuple):
    """One fold. Places count along the sorted values of the held-out column, which are called years here."""

    training: np.ndarray  # the places of the years that it is fitted to
    data: StanData


@dataclass(frozen=True)
class Fold:
    """What a model predicted of one year that it had not seen."""

    elpd: float
    inner_elpd: float  # leave-one-out within the training years, by which a model is chosen for this fold
    inner_high_k: int  # of those years, how many that estimate is doubtful for
    draws: Draws  # what the program generated for the year's rows, (draw, row); and its scalar parameters, (draw,)
    diagnostics: Diagnostics | None  # None where the whole fit was reweighted, and not refitted


@dataclass(frozen=True)
class Validated:
    """One candidate's whole fit, and its folds."""

    fit: Fit
    folds: dict[int, Fold]  # by the held-out year's place
    loo: dict[str, crossval.Loo]  # PSIS-LOO from the whole fit, for each log likelihood that the program gives
    means: Draws  # of each other generated quantity, by row
    further: Draws  # their draws for the candidate's `further_cases`, (draw, case)

    @property
    def diagnostics(self) -> Diagnostics:
        return self.fit.diagnostics

    @property
    def verdicts(self) -> list[str]:
        refits = [fold.diagnostics for fold in self.folds.values() if fold.diagnostics]
        return [own.verdict for own in (self.fit.diagnostics, *refits)]


@dataclass(frozen=True)
class Candidate:
    """One model, with its covariates chosen, on one site's rows."""

    model: Model
    name: FitName
    rows: Any  # as `model.stan_data` takes them: a polars frame, or arrays by year
    year_of_row: np.ndarray  # each row's value in the held-out column
    observations: Observations
    effects: Sequence[str] = ()  # the labels of its covariates' columns
    constants: StanData = field(default_factory=dict)  # further data for the program
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # labels of further dimensions
    further_cases: Any = None  # rows that the whole fit predicts too
    inputs: Sequence[str] = ()  # the verdicts of the earlier fits that its rows came from

    @cached_property
    def years(self) -> list[Any]:
        return list(np.unique(self.year_of_row).tolist())

    @cached_property
    def place_of_row(self) -> np.ndarray:
        return np.unique(self.year_of_row, return_inverse=True)[1]

    def stan_data(self, fitted: Any, cases: Any) -> StanData:
        data = {**self.model.stan_data(fitted, cases), **self.constants}
        named: dict[str, np.ndarray] = {}
        for prefix in ("", "case_"):
            matrix = np.asarray(data.get(f"{prefix}covariates", []))
            if matrix.shape[1:] == (len(self.effects),):
                named |= by_name(self.effects, matrix, prefix)
        return named | data

    def recipe(self, config: Config, shortcut: bool = False) -> Recipe:
        """For the fit to all of its rows, which scores and predicts each of them."""
        site, name, method, _ = self.name
        seed = seed_for(config.seed, self.model.name, *(part for part in (site, method, name) if part))
        recipe = self.model.recipe(config, seed, shortcut=shortcut)
        data = every_row = self.stan_data(self.rows, self.rows)
        if self.further_cases is not None:
            data = self.stan_data(self.rows, self.rows.followed_by(self.further_cases))
        one_row_a_year = len(self.years) == len(self.year_of_row)
        labels = self.year_of_row.tolist() if one_row_a_year else list(range(1, len(self.year_of_row) + 1))
        dimension = self.model.held_out if one_row_a_year else "row"
        return replace(
            recipe,
            data=data,
            generated=tuple(name for name in self.model.generated if recipe.program.scores or "log_lik" not in name),
            predicts=recipe.fitter.total_draws,
            observations=replace(self.observations, dim=dimension, batches=[every_row]),
            coords={dimension: labels, "covariate": list(self.effects), **self.coords},
        )

    def splits(self, folds: Mapping[int, np.ndarray]) -> dict[int, Split]:
        """The program's data for each of `crossval.folds`. Every row is a case in each."""
        splits = {}
        for held, training in folds.items():
            fitted = np.flatnonzero(np.isin(self.place_of_row, training))
            splits[held] = Split(training, self.stan_data(self.rows[fitted], self.rows))
        return splits

    def job(self, config: Config, folds: Mapping[int, np.ndarray], how: str = "stan") -> Job[Validated]:
        """The whole fit and these folds. `how` is as in `validate`, or a shortcut's method, for refits by that."""
        recipe = self.recipe(config, shortcut=how not in ("stan", "reweight"))
        splits = self.splits(folds) if recipe.program.scores else {}
        return Job(validate, recipe, splits, self.place_of_row, how == "reweight")

    def elpd_job(self, config: Config, folds: Mapping[int, np.ndarray], how: str) -> Job[tuple[dict[int, float], str]]:
        """As `job`, for the folds' scores alone."""
        recipe = self.recipe(config, shortcut=how not in ("stan", "reweight"))
        return Job(held_out_elpd, recipe, self.splits(folds), self.place_of_row, how == "reweight")


def validate(recipe: Recipe, splits: Mapping[int, Split], place_of_row: np.ndarray, reweight: bool) -> Validated:
    """Fit all rows in Stan, and predict each held-out year.

    Args:
        recipe: Of the whole fit. Its shortcut, if it has one, serves only the folds.
        splits: By the held-out year's place.
        place_of_row: The place of each row's year.
        reweight: Whether a fold may come from the whole fit by Pareto-smoothed importance sampling. It is refitted
            all the same where Pareto k is high, or where it leaves out several years.
    """
    fit = replace(recipe, shortcut=None).fit()
    draws, rows = fit.flat(), len(place_of_row)
    log_liks = {name: _by_year(draws[name], place_of_row) for name in recipe.generated if "log_lik" in name}
    loo = {name: crossval.loo(values) for name, values in log_liks.items()}
    one_out = bool(splits) and len(splits) == place_of_row.max() + 1
    folds, rng = {}, rng_for(recipe.seed, "forecasts")
    for held, split in splits.items():
        if reweight and one_out and loo["log_lik"].pareto_k[held] <= recipe.fitter.limits.max_pareto_k:
            log_lik = log_liks["log_lik"]
            log_weights, _ = crossval.smooth_weights(-log_lik[:, [held]])
            chosen = crossval.resample(log_weights[:, 0], FOLD_DRAWS, rng)
            some = {name: values[chosen] for name, values in draws.items()}
            inner = crossval.loo_pairs(log_lik[:, split.training], log_lik[:, held])
            folds[held] = Fold(loo["log_lik"].elpd[held], inner, 0, _of_year(some, recipe, place_of_row, held), None)
        else:
            folds[held] = _refitted(recipe, split, place_of_row, held)
    if one_out:
        loo["log_lik"] = loo["log_lik"].with_refits(recipe.fitter.limits.max_pareto_k, lambda at: folds[at].elpd)

    # The draws of every case are large, and a stage may make hundreds of fits.
    predictions = {name: draws[name] for name in recipe.generated if name not in log_liks}
    parameters = {name: values for name, values in fit.chains.items() if name not in recipe.generated}
    return Validated(
        replace(fit, chains=parameters),
        folds,
        loo,
        means={name: values[:, :rows].mean(axis=0) for name, values in predictions.items()},
        further={name: values[:, rows:].copy() for name, values in predictions.items()},
    )


def held_out_elpd(
    recipe: Recipe, splits: Mapping[int, Split], place_of_row: np.ndarray, reweight: bool
) -> tuple[dict[int, float], str]:
    """Each fold's elpd and no more, and the worst of their verdicts. The arguments are those of `validate`."""
    if reweight:
        validated = validate(replace(recipe, observations=None, predicts=0), splits, place_of_row, reweight)
        return {held: fold.elpd for held, fold in validated.folds.items()}, worst(*validated.verdicts)
    elpd, verdicts = {}, []
    for held, split in splits.items():
        fit = _fold_recipe(recipe, split, held).fit()
        elpd[held] = float(crossval.log_mean_exp(_by_year(fit.flat()["log_lik"], place_of_row)[:, held]))
        verdicts.append(fit.diagnostics.verdict)
    return elpd, worst(*verdicts)


def _fold_recipe(recipe: Recipe, split: Split, held: int) -> Recipe:
    return replace(recipe, data=split.data, seed=seed_for(recipe.seed, held), predicts=0, observations=None)


def _refitted(recipe: Recipe, split: Split, place_of_row: np.ndarray, held: int) -> Fold:
    fold_recipe = _fold_recipe(recipe, split, held)
    fit = fold_recipe.fit()
    draws = fit.flat()
    log_lik = _by_year(draws["log_lik"], place_of_row)
    inner_elpd, inner_high_k = None, 0
    if recipe.shortcut and fit.diagnostics.method != NUTS:
        inner_elpd = recipe.shortcut.hold_out(fold_recipe)
    if inner_elpd is None:
        inner = crossval.loo(log_lik[:, split.training])
        inner_elpd = float(inner.elpd.sum())
        inner_high_k = int((inner.pareto_k > recipe.fitter.limits.max_pareto_k).sum())
    some = _of_year(spaced(draws, FOLD_DRAWS), recipe, place_of_row, held)
    return Fold(float(crossval.log_mean_exp(log_lik[:, held])), inner_elpd, inner_high_k, some, fit.diagnostics)


def _by_year(log_lik: np.ndarray, place_of_row: np.ndarray) -> np.ndarray:
    """From (draw, case) to (draw, year). A year's rows are scored together, since they are held out together."""
    if log_lik.ndim != 2 or log_lik.shape[1] < len(place_of_row):
        raise StanError(f"the program's `log_lik` must have one value for each of its {len(place_of_row)} cases.")
    of_rows, years = log_lik[:, : len(place_of_row)], place_of_row.max() + 1
    if years == len(place_of_row):
        return of_rows[:, np.argsort(place_of_row)]
    return np.column_stack([of_rows[:, place_of_row == place].sum(axis=1) for place in range(years)])


def _of_year(draws: Draws, recipe: Recipe, place_of_row: np.ndarray, held: int) -> Draws:
    rows = np.flatnonzero(place_of_row == held)
    predictions = {name: draws[name][:, rows] for name in recipe.generated if name in draws and "log_lik" not in name}
    scalars = {name: draws[name] for name, dimension in recipe.parameters.items() if name in draws and not dimension}
    return {name: values.astype(np.float32) for name, values in (predictions | scalars).items()}


@dataclass(frozen=True)
class Unit:
    """One site's candidates."""

    labels: Row  # the first columns of each of its rows in the stage's tables
    candidates: Mapping[str, Candidate]  # all on the same rows
    # For each covariate that has other years than those: it, and no covariate, on all of its own.
    on_own_years: Mapping[str, tuple[Candidate, Candidate]] = field(default_factory=dict)

    @property
    def first(self) -> Candidate:
        return next(iter(self.candidates.values()))


# From a candidate, what its validation gave and a held-out year's place, to that year's columns of scores.
Scorer = Callable[[Candidate, Validated, int], Row]


@dataclass(frozen=True)
class Compared:
    """One unit's comparison. The lists are rows of the tables of those names, without the unit's labels."""

    unit: Unit
    validated: dict[str, Validated]  # by model
    held_out: list[Row] = field(default_factory=list)
    comparison: list[Row] = field(default_factory=list)  # best first
    selection: list[Row] = field(default_factory=list)
    own_years: list[Row] = field(default_factory=list)


@dataclass
class Fitting:
    """Runs one stage's fits, and records each one's diagnostics or failure in its result."""

    config: Config
    runner: Runner
    result: Result
    failed: dict[FitName, str] = field(default_factory=dict)  # and why
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))  # by table

    def run(self, label: str, jobs: Mapping[FitName, Job[T]], quick: bool = False) -> dict[FitName, T]:
        """The fits that did not fail. `label` is for the progress bar, and `quick` is as in `Runner.run`."""
        done, failed = self.runner.run(label, jobs, quick)
        self._record_failures(failed)
        for name, fit in done.items():
            self.result.record_fit(name.label, fit.diagnostics, name.site)
        return done

    def hold_out(self, label: str, jobs: Mapping[FitName, Job[T]]) -> dict[FitName, T]:
        """As `run`, for folds. A model with a failed fold loses them all, since it cannot be ranked on the rest."""
        done = self.run(label, jobs)
        incomplete = {name._replace(fold=None) for name in jobs if name not in done}
        return {name: fold for name, fold in done.items() if name._replace(fold=None) not in incomplete}

    def add(self, table_name: str, labels: Row, rows: Iterable[Row]) -> None:
        """Add rows to one of the stage's tables, each starting with `labels`."""
        self.rows[table_name] += [labels | row for row in rows]

    def finish(self) -> Result:
        self.result.add_rows(self.rows)
        return self.result

    def compare(self, label: str, units: Sequence[Unit], how: str, scorer: Scorer) -> list[Compared]:
        """Fit every candidate, predict each held-out year, and rank each unit's candidates.

        Args:
            label: For the progress bar.
            units: Each has at least one candidate.
            how: How folds are made, as in `Candidate.job`.
            scorer: It gives a held-out year's scores.
        """
        every = [candidate for unit in units for candidate in unit.candidates.values()]
        done = self.run(label, {own.name: own.job(self.config, self._folds(own), how) for own in every})
        if every and not (program := every[0].model.program(every[0].model.settings(self.config))).scores:
            self.result.cautions.append(program.unscored)
        compared = []
        for unit in units:
            validated = {name: done[own.name] for name, own in unit.candidates.items() if own.name in done}
            compared.append(own := self._ranked(unit, validated, scorer))
            self._judge(own, label, how)
            self._record_folds(own)
            for name in [name for name in unit.candidates if name not in validated]:
                self.add("comparison", unit.labels, [{"model": name, "convergence": FAILED}])
        return compared

    def _folds(self, candidate: Candidate) -> dict[int, np.ndarray]:
        scheme = candidate.model.settings(self.config).validation
        return crossval.folds(len(candidate.years), scheme, self.config.selection.min_training_years)

    def _record_failures(self, failed: Mapping[FitName, str]) -> None:
        self.failed |= failed
        for name, reason in failed.items():
            self.result.record_failure(name.label, reason, name.site)

    def _record_folds(self, compared: Compared) -> None:
        """The whole fits are stored for criticism, the best first, since that is the one shown by default."""
        for model in [row["model"] for row in compared.comparison] or compared.validated:
            candidate, validated = compared.unit.candidates[model], compared.validated[model]
            self.result.stan_fits[candidate.name._replace(fold=None)] = validated.fit
            for held, fold in validated.folds.items():
                if fold.diagnostics:
                    name = candidate.name._replace(fold=f"without {candidate.years[held]}")
                    self.result.record_fit(name.label, fold.diagnostics, name.site)

    def _ranked(self, unit: Unit, validated: dict[str, Validated], scorer: Scorer) -> Compared:
        held_out = []
        for name, own in validated.items():
            candidate = unit.candidates[name]
            for held, fold in own.folds.items():
                row = {"model": name, candidate.model.held_out: candidate.years[held], "elpd": fold.elpd}
                verdict = worst((fold.diagnostics or own.diagnostics).verdict, inputs=candidate.inputs)
                held_out.append(row | scorer(candidate, own, held) | {"convergence": verdict})
        if not held_out:
            return Compared(unit, validated)

        scored = table(held_out)
        errors = scored.group_by("model").agg(**scores.summary_of(scored)).drop("n")
        errors_of = {row.pop("model"): row for row in errors.to_dicts()}
        ranked = [
            {"model": name, "n": len(unit.first.years), **row, **errors_of[name]}
            | {"convergence": worst(*validated[name].verdicts, inputs=unit.candidates[name].inputs)}
            for name, row in comparison.rank(_elpd_by_year(held_out, unit.first.model.held_out)).items()
        ]
        return Compared(unit, validated, held_out, ranked)

    def _judge(self, compared: Compared, label: str, how: str) -> None:
        """Fill in `selection` and `own_years`, whose verdicts are one and the same."""
        unit, validated, ranked, rules = compared.unit, compared.validated, compared.comparison, self.config.selection
        plain = tuple(row["model"] for row in ranked if not unit.candidates[row["model"]].effects)
        if not plain:
            return
        outer = {name: {held: fold.elpd for held, fold in own.folds.items()} for name, own in validated.items()}
        inner = {name: {held: fold.inner_elpd for held, fold in own.folds.items()} for name, own in validated.items()}
        choice = comparison.choose_in_folds(outer, inner, rules, plain)

        baseline = BASELINE if BASELINE in plain else plain[0]
        shared = {name: Gain.of(outer[name], outer[baseline]) for name in validated if name not in plain}
        own_years = self._on_own_years(compared, label, how) if baseline == BASELINE else {}
        tried = len({*shared, *unit.on_own_years})
        for name, (gain, convergence) in own_years.items():
            judged = comparison.verdict_on_covariate(choice, gain, tried, rules)
            row = comparison.gain_row(gain, shared.get(name), judged)
            compared.own_years.append({"model": name} | row | {"convergence": convergence})

        year, years, winner = unit.first.model.held_out, unit.first.years, ranked[0]["model"]
        chosen = table({year: years[held], "model": name} for held, name in choice.by_year.items())
        chosen = table(compared.held_out).join(chosen, on=[year, "model"]).sort(year)
        of_the_winner = own_years[winner][0] if winner in own_years else shared.get(winner)
        row = {"n": len(years)} | comparison.selection_row(choice, ranked[0], of_the_winner, tried, rules, chosen)
        for own in ranked:
            if own["model"] == BASELINE and "mae_rel" in own:
                row["no_covariate_mae_rel"] = own["mae_rel"]
        compared.selection.append(row | {"convergence": worst(*(own["convergence"] for own in ranked))})

    def _on_own_years(self, compared: Compared, label: str, how: str) -> dict[str, tuple[Gain, str]]:
        """Each covariate's gain over no covariate on all the years that it has, and those fits' convergence."""
        unit, shared_years = compared.unit, tuple(compared.unit.first.years)
        verdicts = {row["model"]: row["convergence"] for row in compared.comparison}
        on_shared = _elpd_by_year(compared.held_out, unit.first.model.held_out)
        scored = {(name, shared_years): (elpd, verdicts[name]) for name, elpd in on_shared.items()}
        wanted = {(own.name.model, tuple(own.years)): own for pair in unit.on_own_years.values() for own in pair}
        jobs = {
            key: own.elpd_job(self.config, self._folds(own), how) for key, own in wanted.items() if key not in scored
        }
        done, failed = self.runner.run(f"{label}, on each covariate's own years", jobs)
        self._record_failures({wanted[key].name._replace(fold="on its own years"): why for key, why in failed.items()})
        scored |= done

        gains = {}
        for name, (candidate, _) in unit.on_own_years.items():
            own, plain = (scored.get((key, tuple(candidate.years))) for key in (name, BASELINE))
            if own and plain and len(own[0]) >= 2:
                gains[name] = Gain.of(own[0], plain[0]), worst(own[1], plain[1], inputs=candidate.inputs)
        return gains


def _elpd_by_year(held_out: list[Row], year: str) -> dict[str, dict[Any, float]]:
    by_model: dict[str, dict[Any, float]] = defaultdict(dict)
    for row in held_out:
        by_model[row["model"]][row[year]] = row["elpd"]
    return by_model


def parameter_rows(chains: Draws, verdict: str) -> list[Row]:
    """Rows of a `parameters` table, from draws shaped (chain, draw) by name."""
    return [{"parameter": name, **summarise_chains(values), "convergence": verdict} for name, values in chains.items()]

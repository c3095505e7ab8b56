"""Each covariate against no covariate on all the years that it has, and not only on those that all share."""

from collections.abc import Mapping

from springrun.config.schema import Config
from springrun.inference import comparison
from springrun.inference.comparison import BASELINE
from springrun.inference.crossval import folds
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import Fitter, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.p2s.definition import DEFINITION
from springrun.models.p2s.fit import Validation, validate
from springrun.models.p2s.inputs import Counts, Stream
from springrun.results.result import Result, Row


def score_on_own_years(
    stream: Stream, shared: Mapping[str, Validation], config: Config, runner: Runner, result: Result
) -> list[Row]:
    """`shared` has the checks on the shared years, which stand for a covariate that has no others."""
    shared_years = tuple(stream.years_for(stream.shared)["year"])
    own_years = {name: tuple(stream.years_for([name])["year"]) for name in stream.covariates if name != BASELINE}
    checks = {(name, shared_years): check for name, check in shared.items()}
    jobs = {
        (model, years): _job(stream, model, name, config)
        for name, years in own_years.items()
        for model in (name, BASELINE)
        if (model, years) not in checks
    }
    done, failed = runner.run("Passage to spawner, on each covariate's own years", jobs)
    for (name, _), reason in failed.items():
        result.record_failure(f"{name} on its own years", reason, stream.name)
    checks |= done

    def gain(name: str, years: tuple[int, ...]) -> Row | None:
        model, baseline = checks.get((name, years)), checks.get((BASELINE, years))
        if model is None or baseline is None or len(model.elpd) < 2:
            return None
        return comparison.against_baseline(model.elpd, baseline.elpd, config.selection)

    rows = []
    for name, years in own_years.items():
        if all_years := gain(name, years):
            row = comparison.on_both_sets_of_years(all_years, gain(name, shared_years))
            pair = checks[name, years], checks[BASELINE, years]
            verdict = worst(*(fit.verdict for check in pair for fit in (check.diagnostics, *check.refitted.values())))
            rows.append({"covariate": name} | row | {"convergence": verdict})
            result.cautions += comparison.differing_verdicts(stream.name, name, row)
    return rows


def _job(stream: Stream, model: str, covariate: str, config: Config) -> Job[Validation]:
    years = stream.years_for([covariate])
    training = folds(years.height, config.p2s.validation, config.selection.min_training_years)
    seed = seed_for(config.seed, "p2s", stream.name, model)
    return Job(validate, Counts.of(years, model), training, DEFINITION.program(config.p2s), Fitter.of(config), seed)

"""A stage's Stan programs: checked before any fit, announced when edited, and named in its manifest."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from springrun.config.effect import check_not_idle
from springrun.config.priors import StanModel
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError
from springrun.inference.engines import compile_embedded
from springrun.inference.model import Model, check_priors
from springrun.inference.programs import Program
from springrun.inference.sampling import NUTS
from springrun.jobs.executors import core_count
from springrun.results.folder import Manifest, ProgramEntry
from springrun.results.result import Row
from springrun.results.stage import Stage

ENGINE_METHODS = {NUTS, "update"}  # an update samples a small program of its own


class Chosen(NamedTuple):
    model: Model
    settings: StanModel
    program: Program


def chosen_programs(stage: Stage, config: Config) -> list[Chosen]:
    return [
        Chosen(model, settings, model.program(settings))
        for model in stage.models
        if model.is_fitted(config)
        for settings in model.settings(config).compared
    ]


def check_programs(stage: Stage, config: Config) -> None:
    """Raises one clear error for a program that does not compile, or a prior that would do nothing."""
    if stage.fault:
        raise SpringrunError(stage.fault)
    chosen = chosen_programs(stage, config.only(stage.keys))
    check_not_idle(_changed_priors(stage, config), config)
    for model, settings, program in chosen:
        if not model.shortcut_for(program):
            compile_embedded(program)
        programs = [other.program for other in chosen if other.settings is settings]
        check_priors(model.name, settings, programs, set(model.priors_of_data))


def _changed_priors(stage: Stage, config: Config) -> list[str]:
    """Wherever they were changed: on the command line, in conf/ or in params.yaml."""
    changed = []
    for model in stage.models:
        settings = model.settings(config)
        defaults = settings.default_priors()
        changed += [f"{model.name}.priors.{name}" for name in defaults if settings.priors[name] != defaults[name]]
    return changed


def described(stage: Stage, config: Config) -> list[ProgramEntry]:
    found = {(own.model.name, own.program.file): own.program for own in chosen_programs(stage, config)}
    return [ProgramEntry(group=group, file=file, sha256=program.sha256) for (group, file), program in found.items()]


def record_methods(manifest: Manifest, fits: Sequence[Row]) -> None:
    """Say how each program's fits were made, and name no engine that did not run."""
    for entry in manifest.programs:
        entry.methods = sorted({fit["method"] for fit in fits if fit.get("program_sha256") == entry.sha256})
    if not any(ENGINE_METHODS.intersection(entry.methods) for entry in manifest.programs):
        manifest.engine = None


def edited_programs(stages: Sequence[Stage], config: Config) -> list[Model]:
    models = dict.fromkeys(own for stage in stages for own in stage.models if own.is_fitted(config))
    return [own for own in models if any(map(own.is_edited, own.settings(config).compared))]


def notices(stages: Sequence[Stage], config: Config, tables: Tables) -> Iterator[str]:
    """That each edited program runs in Stan, and for roughly how long."""
    for model in edited_programs(stages, config):
        settings = next(filter(model.is_edited, model.settings(config).compared))
        work = model.workload(tables, config)
        seconds = sum(_seconds(stage, model, *work, config) for stage in stages if model in stage.models)
        wait = _in_words(seconds / (config.executor.workers or core_count()))
        yield (
            f"{model.program(settings).file} is an edited program, so {model.name} runs in Stan with no "
            f"shortcut. Expect {wait}, unless its fits are in the cache."
        )


def _seconds(stage: Stage, model: Model, fits: float, comparisons: float, config: Config) -> float:
    if stage.name == model.name:
        return fits + comparisons
    return fits * (config.hindcast.seasons if stage.name == "hindcast" else 1)


def _in_words(seconds: float) -> str:
    if seconds < 60:
        return "under a minute"
    minutes = float(f"{seconds / 60:.1g}")
    if minutes == 1:
        return "about 1 minute"
    return f"about {minutes:.0f} minutes" if minutes < 100 else f"about {seconds / 3600:.0f} hours"

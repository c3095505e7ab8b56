"""One stream's fits as the rows of the passage report's tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from springrun.inference import comparison, scores
from springrun.inference.comparison import BASELINE
from springrun.inference.sampling import Fit, seed_for
from springrun.inference.summaries import quantiles, squared_correlation, summarise
from springrun.models.p2s.inputs import Stream
from springrun.models.p2s.model import predict, rows_for
from springrun.models.runner import Candidate, Compared, Validated, parameter_rows
from springrun.results.draws import Posterior
from springrun.results.result import Row, spread

col = pl.col

LEAST_COUNT = 0.5  # half a fish keeps the log of a zero count finite


def describe_fit(stream: Stream, covariate: str, fit: Fit, seed: int) -> tuple[dict[str, list[Row]], Posterior]:
    """Tables 2 and 3, the conversion rates, and forecasts at mean passage, from a fit to all of a covariate's years."""
    years = rows_for(stream.years_for([covariate]), covariate)
    chains = {name: fit.chains[name] for name in ("mu", "sigma")} | fit.added
    scenarios = {"average": 0.0}
    if covariate != BASELINE:
        chains["beta"] = fit.chains["beta"][..., 0]
        explained = chains["beta"] ** 2 * years["covariate"].to_numpy().var(ddof=1)
        chains["r2_fixed"] = explained / (explained + chains["sigma"] ** 2)
        scenarios = {"dry": 0.0, "wet": 1.0} if covariate == "water_year" else {"average": 0.0, "plus_1_sd": 1.0}

    passage = years["passage"].to_numpy().mean()
    cases = pl.DataFrame(
        {"year": 0, "passage": passage, "passage_sd": 0.0, "spawners": 0.0, "covariate": scenarios.values()}
    )
    cases = cases.select(years.columns).cast(years.schema)
    ahead = predict(fit, years, cases, seed_for(seed, "p2s forecasts", stream.name, covariate))
    rate = np.exp(fit.flat()["log_rate"])
    conversion = years.select(
        "year",
        "passage",
        "spawners",
        more_spawners_than_passage=col("spawners") > col("passage"),
        covariate_value=None if covariate == BASELINE else col("covariate"),
        **quantiles(rate),
        fitted_spawners=np.median(rate, axis=0) * years["passage"].to_numpy(),
    )
    rows = {
        "parameters": [{"n": years.height} | row for row in parameter_rows(chains, fit.diagnostics.verdict)],
        "forecasts": spread({"passage": passage}, scenario=scenarios, **summarise(ahead["predicted"])),
        "expected_rates": spread({}, scenario=scenarios, **quantiles(ahead["expected_rate"])),
        "conversion": conversion.to_dicts(),
    }
    draws = chains | {"log_rate": fit.chains["log_rate"]}
    return rows, Posterior(draws, {"log_rate": ["year"]}, {"year": years["year"].to_list()})


def score_year(candidate: Candidate, validated: Validated, held: int) -> Row:
    """The scores of one held-out year, which `held` is the place of."""
    fold, conditional = validated.folds[held], validated.loo["conditional_log_lik"]
    spawners, passage = candidate.rows.select("spawners", "passage").row(held)
    log_forecast = np.log(fold.draws["predicted"][:, 0].clip(LEAST_COUNT), dtype=float)
    return {
        "pareto_k": validated.loo["log_lik"].pareto_k[held],
        "refitted": fold.diagnostics is not None,
        "conditional_elpd": conditional.elpd[held],
        "conditional_pareto_k": conditional.pareto_k[held],
        **scores.score(log_forecast, np.log(max(spawners, LEAST_COUNT)), 0.0, np.random.default_rng(0)),
        "more_spawners_than_passage": spawners > passage,
    }


def appendix_c(compared: Compared, scheme: str) -> Iterator[Row]:
    """The ranked rows, with our LOOIC and the report's, which keeps each year's own effect."""
    years = compared.unit.first.rows
    for row in compared.comparison:
        validated = compared.validated[row["model"]]
        conditional = validated.loo["conditional_log_lik"]
        yield row | {
            "p_loo": validated.loo["log_lik"].p_loo,
            "looic": -2 * row["elpd_loo"],
            "exact_refits": sum(fold.diagnostics is not None for fold in validated.folds.values()),
            "conditional_looic": -2 * conditional.elpd.sum(),
            "conditional_p_loo": conditional.p_loo,
            "conditional_max_pareto_k": conditional.pareto_k.max(),
            "conditional_note": "unreliable: each year keeps its own effect, so this does not measure prediction",
            "scored_on": comparison.scored_on(scheme, years["year"], years["spawners"], years["passage"]),
        }


def screen(stream: Stream) -> list[Row]:
    """Appendix B: pre-spawn survival regressed on each covariate alone, with two spawners to a redd."""
    rows, adults_a_count = [], 2 if stream.method == "redd" else 1
    for name in stream.covariates[1:]:
        years = stream.years_for([name])
        x, survival = years[name].to_numpy(), (years["spawners"] / years["passage"]).to_numpy() * adults_a_count
        r2, n = squared_correlation(survival, x), years.height
        slope, adjusted = np.polyfit(x, survival, 1)[0], 1 - (1 - r2) * (n - 1) / (n - 2)
        rows.append({"model": name, "n": n, "slope": slope, "r2": r2, "adjusted_r2": adjusted})
    return sorted(rows, key=lambda row: -row["adjusted_r2"])


def fill_in(stream: Stream, fits: Mapping[str, Fit], preferred: str, seed: int) -> list[Row]:
    """Table 4: spawners in years with passage only. A year that lacks the `preferred` covariate uses none."""
    unsurveyed = stream.years.filter(col("spawners").is_null())
    has_covariate = col(preferred).is_not_null() if preferred in fits and preferred != BASELINE else pl.lit(False)
    rows = []
    for name, years in ((preferred, unsurveyed.filter(has_covariate)), (BASELINE, unsurveyed.filter(~has_covariate))):
        if years.is_empty():
            continue
        fitted, own_seed = rows_for(stream.years_for([name]), name), seed_for(seed, "fill", stream.name, name)
        spawners = predict(fits[name], fitted, rows_for(years, name), own_seed)["predicted"]
        rows += years.select(
            "year",
            "passage",
            model=pl.lit(name),
            estimated=True,
            **quantiles(spawners),
            log_sd=np.log(spawners.clip(LEAST_COUNT)).std(axis=0),
            convergence=pl.lit(fits[name].diagnostics.verdict),
        ).to_dicts()
    return sorted(rows, key=lambda row: row["year"])

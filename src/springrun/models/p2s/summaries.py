"""One stream's fits as table rows."""

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference import comparison, scores
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import Fit, rng_for, seed_for
from springrun.inference.summaries import quantiles, squared_correlation, summarise, summarise_chains
from springrun.models.p2s.fit import Validation, predict
from springrun.models.p2s.inputs import Counts, Stream
from springrun.results.result import Posterior, Row, spread, table

col = pl.col
Rows = dict[str, list[Row]]


def describe_fit(stream: Stream, covariate: str, fit: Fit, seed: int) -> tuple[Rows, Posterior]:
    """Tables 2 and 3, the conversion rates, and forecasts at mean passage."""
    years = stream.years_for([covariate])
    counts = Counts.of(years, covariate)
    chains = {name: fit.chains[name] for name in ("mu", "sigma")} | fit.added
    scenarios = {"average": 0.0}
    if counts.covariate.size:
        chains["beta"] = fit.chains["beta"][..., 0]
        explained = chains["beta"] ** 2 * counts.covariate.var(ddof=1)
        chains["r2_fixed"] = explained / (explained + chains["sigma"] ** 2)
        scenarios = {"dry": 0.0, "wet": 1.0} if covariate == "water_year" else {"average": 0.0, "plus_1_sd": 1.0}
    passage, x = years["passage"].to_numpy().mean(), np.array([*scenarios.values()])
    unseen = np.zeros(len(x), int)
    cases = Counts(unseen, np.full_like(x, np.log(passage)), 0 * x, x[:, None][:, : counts.covariate.shape[1]])
    ahead = predict(fit, counts, cases, seed_for(seed, "p2s forecasts", stream.name, covariate))
    rate = np.exp(fit.flat()["log_rate"])
    rows = {
        "parameters": [
            {"parameter": name, "n": years.height, **summarise_chains(values)} for name, values in chains.items()
        ],
        "forecasts": spread({"passage": passage}, scenario=scenarios, **summarise(ahead["predicted"])),
        "expected_rates": spread({}, scenario=scenarios, **quantiles(ahead["expected_rate"])),
        "conversion": spread(
            {},
            **years.select(
                "year", "passage", "spawners", more_spawners_than_passage=col("spawners") > col("passage")
            ).to_dict(),
            covariate_value=counts.covariate[:, 0] if counts.covariate.size else [None] * years.height,
            **quantiles(rate),
            fitted_spawners=np.median(rate, axis=0) * years["passage"].to_numpy(),
        ),
    }
    shared = {"covariate": covariate, "convergence": fit.diagnostics.verdict}
    posterior = Posterior(
        chains | {"log_rate": fit.chains["log_rate"]}, {"log_rate": ["year"]}, {"year": years["year"].to_list()}
    )
    return {name: [{"covariate": covariate, **row, **shared} for row in some] for name, some in rows.items()}, posterior


def compare(stream: Stream, checks: dict[str, Validation], config: Config) -> Rows:
    """Appendix C, on the years that the compared models share."""
    years = stream.years_for(stream.shared)
    year, spawners = years["year"], years["spawners"].to_numpy()
    verdicts = {
        name: worst(check.diagnostics.verdict, *(d.verdict for d in check.refitted.values()))
        for name, check in checks.items()
    }
    pointwise = [
        {
            "covariate": name,
            "year": year[held],
            "elpd": elpd,
            "pareto_k": check.loo.pareto_k[held],
            "refitted": held in check.refitted,
            "conditional_elpd": check.conditional.elpd[held],
            "conditional_pareto_k": check.conditional.pareto_k[held],
            # Half a fish keeps the log of a zero count finite.
            **scores.score(
                np.log(check.forecasts[held].clip(0.5)), np.log(max(spawners[held], 0.5)), 0.0, rng_for(config.seed)
            ),
            "more_spawners_than_passage": spawners[held] > years["passage"][held],
            "convergence": verdicts[name],
        }
        for name, check in checks.items()
        for held, elpd in check.elpd.items()
    ]
    frame, outer = table(pointwise), {name: check.elpd for name, check in checks.items()}
    errors = {
        row.pop("covariate"): row for row in frame.group_by("covariate").agg(**scores.SUMMARY).drop("n").to_dicts()
    }
    ranked = [
        {
            "covariate": name,
            "n": years.height,
            **row,
            "p_loo": checks[name].loo.p_loo,
            "looic": -2 * row["elpd_loo"],
            **errors[name],
            "exact_refits": len(checks[name].refitted),
            "conditional_looic": -2 * checks[name].conditional.elpd.sum(),
            "conditional_p_loo": checks[name].conditional.p_loo,
            "conditional_max_pareto_k": checks[name].conditional.pareto_k.max(),
            "conditional_note": "unreliable: each year keeps its own effect, so this does not measure prediction",
            "scored_on": comparison.scored_on(config.p2s.validation, year, spawners, years["passage"]),
            "convergence": verdicts[name],
        }
        for name, row in comparison.rank(outer).items()
    ]
    choice = comparison.choose_in_folds(
        outer, {name: check.inner_elpd for name, check in checks.items()}, config.selection
    )
    chosen = frame.join(
        table({"year": year[held], "covariate": name} for held, name in choice.by_year.items()),
        on=["year", "covariate"],
    )
    selection = {"n": years.height} | comparison.selection_row(
        choice, ranked[0]["covariate"], ranked[0], chosen.sort("year")
    )
    selection |= {"no_covariate_mae_rel": errors["no_covariate"]["mae_rel"], "convergence": worst(*verdicts.values())}
    return {"comparison": ranked, "pointwise": pointwise, "selection": [selection]}


def screen(stream: Stream) -> list[Row]:
    """Appendix B: pre-spawn survival regressed on each covariate alone, with two spawners to a redd."""
    rows = []
    for name in stream.covariates[1:]:
        years = stream.years_for([name])
        x, survival = (
            years[name].to_numpy(),
            (years["spawners"] / years["passage"]).to_numpy() * (2 if stream.method == "redd" else 1),
        )
        r2, n = squared_correlation(survival, x), years.height
        rows.append(
            {
                "covariate": name,
                "n": n,
                "slope": np.polyfit(x, survival, 1)[0],
                "r2": r2,
                "adjusted_r2": 1 - (1 - r2) * (n - 1) / (n - 2),
            }
        )
    return sorted(rows, key=lambda row: -row["adjusted_r2"])


def fill_in(stream: Stream, fits: dict[str, Fit], preferred: str, seed: int) -> list[Row]:
    """Table 4: spawners in years with passage only. A year that lacks the preferred covariate uses none."""
    unsurveyed = stream.years.filter(col("spawners").is_null())
    has_covariate = col(preferred).is_not_null() if preferred in fits and preferred != "no_covariate" else pl.lit(False)
    rows = []
    for name, years in (
        (preferred, unsurveyed.filter(has_covariate)),
        ("no_covariate", unsurveyed.filter(~has_covariate)),
    ):
        if years.is_empty():
            continue
        fitted, own_seed = Counts.of(stream.years_for([name]), name), seed_for(seed, "fill", stream.name, name)
        spawners = predict(fits[name], fitted, Counts.of(years, name), own_seed)["predicted"]
        about = {"covariate": name, "estimated": True}
        estimates = quantiles(spawners) | {"log_sd": np.log(spawners.clip(0.5)).std(axis=0)}
        rows += [
            {"year": year, "passage": passage} | row | {"convergence": fits[name].diagnostics.verdict}
            for (year, passage), row in zip(years["year", "passage"].rows(), spread(about, **estimates), strict=True)
        ]
    return sorted(rows, key=lambda row: row["year"])

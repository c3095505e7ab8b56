"""How well a trial programme would estimate a season like a given one, by simulation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from springrun.config.models import Abundance
from springrun.models.abundance.fit import Method
from springrun.models.abundance.season import SeasonData
from springrun.models.capture.fast.reweight import trial_logits

TIMINGS = ("peak", "even", "early", "late")
DRAWS = 200


@dataclass(frozen=True)
class Template:
    """A real season taken as the truth, and what the site's trials say about its trap."""

    abundance: np.ndarray  # (week,)
    expected_logit_p: np.ndarray  # (draw, week), without the weekly deviates
    sigma_p: np.ndarray  # (draw,)
    min_capture: float


def trial_weeks(abundance: np.ndarray, trials: int, timing: str) -> np.ndarray:
    """Peak weeks are the best of a smoothed run, since no crew knows the single best weeks in advance."""
    weeks = np.arange(len(abundance))
    if timing == "peak":
        smooth = np.exp(-0.5 * ((weeks[:, None] - weeks) / 2.5) ** 2) @ abundance
        return np.sort(np.argsort(-smooth, kind="stable")[:trials])
    if timing == "even":
        return np.unique(((np.arange(trials) + 0.5) * len(weeks) / trials).astype(int))
    return weeks[:trials] if timing == "early" else weeks[-trials:]


def simulate_season(
    template: Template, trials: int, timing: str, released: int, settings: Abundance, seed: int, method: Method
) -> tuple[float, float, bool]:
    """One season's CV, the error of its median relative to the truth, and whether its 80% interval covers it.

    Equal seeds give equal seasons, so that programmes differ by design and not by luck.
    """
    rng = np.random.default_rng(seed)
    truth = rng.integers(len(template.sigma_p))
    capture = expit(rng.normal(template.expected_logit_p[truth], template.sigma_p[truth]))
    passing = template.abundance.round().astype(int)
    catch, recaptured = rng.binomial(passing, capture), rng.binomial(released, capture)

    tried, chosen = trial_weeks(template.abundance, trials, timing), rng.integers(len(template.sigma_p), size=DRAWS)
    expected, sigma_p = template.expected_logit_p[chosen], template.sigma_p[chosen, None]
    logit_p = rng.normal(expected, sigma_p)
    logit_p[:, tried] = trial_logits(np.full(len(tried), released), recaptured[tried], expected[:, tried], sigma_p, rng)
    if not (settings.joint or settings.weekly_feedback):
        logit_p = rng.normal(logit_p.mean(axis=0), logit_p.std(axis=0), logit_p.shape)
    feedback = (
        (expected, sigma_p * ~np.isin(np.arange(len(catch)), tried)) if settings.weekly_feedback else (None, None)
    )
    season = SeasonData(catch.astype(float), template.min_capture, np.zeros((len(catch), 0)), logit_p, *feedback)
    if not template.min_capture:  # every week is sampled, so none has a bound
        season = replace(season, peak_multiple=np.ones(DRAWS))
    draws, _ = method.sample(season, int(rng.integers(2**31)))
    total = np.exp(draws.log_abundance, dtype=float).sum(axis=1)
    low, median, high = np.quantile(total, [0.1, 0.5, 0.9])
    return (
        float(total.std() / total.mean()),
        float(median / max(passing.sum(), 1) - 1),
        bool(low <= passing.sum() <= high),
    )

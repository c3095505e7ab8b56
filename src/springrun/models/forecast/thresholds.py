"""The chance that the forecast passes the thresholds that its user set."""

from collections.abc import Iterator

import numpy as np

from springrun.config.models import ForecastThresholds
from springrun.models.forecast.entry import EXPECTED, FRY_REAR, Entry
from springrun.models.forecast.sums import Sum
from springrun.results.result import Row


def chances(
    wanted: ForecastThresholds, headline: Sum | None, entries: dict[str, Entry], notes: list[str]
) -> Iterator[Row]:
    """Each `chance` is of being at or above the threshold."""
    if headline is None:
        notes += ["There is no sum, so no threshold is checked."] * bool(wanted.fish or wanted.entered)
        return
    verdict = {"convergence": headline.part.convergence}
    for fish in wanted.fish:
        yield _row(headline.model, None, fish, None, headline.fish) | verdict
    if wanted.entered and not entries:
        notes.append("Without travel times and timing, there is no chance of a share having entered the Delta.")
    for share in wanted.entered:
        for scenario in [name for name in (EXPECTED, FRY_REAR) if name in entries]:
            yield _row("share_entered", scenario, share.share, share.by, entries[scenario].share_by(share.by)) | verdict


def _row(quantity: str, scenario: str | None, threshold: float, by: object, draws: np.ndarray) -> Row:
    chance = np.mean(draws >= threshold * (1 - 1e-12))
    return {"quantity": quantity, "scenario": scenario, "threshold": float(threshold), "by": by, "chance": chance}

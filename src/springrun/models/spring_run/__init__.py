"""The spring-run share of each week's fish: our own genetic share, or the user's proportions."""

from springrun.models.spring_run.estimate import (
    ShareModel,
    estimate_spring_run,
    fit_share_model,
    weekly_shares,
    with_genotypes,
)
from springrun.models.spring_run.stored import Share, Shares

__all__ = ["Share", "ShareModel", "Shares", "estimate_spring_run", "fit_share_model", "weekly_shares", "with_genotypes"]

"""The spring-run share of each week's fish: our own genetic share, or the user's proportions."""

from springrun.models.spring_run.model import MODEL
from springrun.models.spring_run.shares import Share, Shares
from springrun.models.spring_run.stage import ShareModel, fit_share_model, weekly_shares, with_genotypes

__all__ = ["MODEL", "Share", "ShareModel", "Shares", "fit_share_model", "weekly_shares", "with_genotypes"]

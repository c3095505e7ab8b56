"""The weekly brief: one page for the people who act on a forecast."""

from springrun.report.brief.page import build_brief

__all__ = ["build_brief"]

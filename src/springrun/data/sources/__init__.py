"""Publishers, gauge services, pins, and bringing them up to date."""

from springrun.data.sources.pinned import CREDIT, GENETICS_CREDIT, LATEST_COMMIT, LATEST_REPOSITORY, SOURCES

__all__ = ["CREDIT", "GENETICS_CREDIT", "LATEST_COMMIT", "LATEST_REPOSITORY", "SOURCES"]

"""Engines, the fit cache, executors, diagnostics, cross-validation and scores."""

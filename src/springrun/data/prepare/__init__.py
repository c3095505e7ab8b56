"""Days to weeks, filters, covariates, overlays and checks."""

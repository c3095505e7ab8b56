"""Table schemas, readers, sources, the season calendar, covariates and the simulator."""

"""MLflow, as a view of result folders."""

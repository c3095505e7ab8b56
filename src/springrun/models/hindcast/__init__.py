"""Past forecasts, replayed forward in time and scored against how each season turned out."""

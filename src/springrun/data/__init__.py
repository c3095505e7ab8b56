"""The input tables, the season calendar, and any dataset as those tables."""

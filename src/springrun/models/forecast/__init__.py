"""This season's forecast: stock-recruit and timing joined, from what was known on a date."""

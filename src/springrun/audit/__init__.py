"""Stored results against fresh ones, and against the reports."""

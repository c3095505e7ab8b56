"""Quicker ways to the results of the Stan program."""

"""The compiled inner loop of the egg models."""

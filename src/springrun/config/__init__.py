"""Typed configuration, composed by Hydra."""

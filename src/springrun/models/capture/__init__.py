"""Capture probability from efficiency trials: the first half of BT-SPAS-X."""

"""Executors and the cache. No statistics."""

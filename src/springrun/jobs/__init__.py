"""Executors and the cache. No statistics."""

# At Python's default of 700, looking for garbage takes a sixth of a command whose results are cached.
OBJECTS_BETWEEN_COLLECTIONS = 50_000

"""Executors and the cache. No statistics."""

# At Python's default of 700, looking for garbage takes a quarter of the time of importing and of drawing.
OBJECTS_BETWEEN_COLLECTIONS = 50_000

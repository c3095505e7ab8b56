"""One package per model: polars frames in, a Result out."""

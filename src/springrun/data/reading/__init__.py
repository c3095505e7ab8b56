"""One reader for every input table, as people really save them."""

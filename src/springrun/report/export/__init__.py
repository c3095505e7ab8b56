"""Our version of each report's numbered tables and figures. Each report's module lists its own."""

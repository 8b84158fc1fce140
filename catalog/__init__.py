"""The catalog of colorings as data. `symalg.catalog` reads and rebuilds it."""

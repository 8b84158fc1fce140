"""One module for each kind of `symalg table`."""

"""The exact posterior over all models of the catalog."""

"""Groups that have names, and the ways to build groups from groups."""

"""The algebra behind a space, for each kind of group."""

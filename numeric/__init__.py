"""Floating-point methods: they compile what `symalg` derives and apply it to data."""

"""Describe a group as a person would."""

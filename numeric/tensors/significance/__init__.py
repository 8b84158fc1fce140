"""The tests: their hypotheses, statistics and null laws."""

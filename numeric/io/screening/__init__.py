"""Recognize what is no observation of a variable: IDs, summary rows, and the keys of the long form."""

"""Tensors from arrays, tables and NIfTI volumes, and maps written on their grid."""

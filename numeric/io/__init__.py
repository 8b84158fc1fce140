"""Files, arrays and data frames in; samples out."""

from numeric.io.arrays import read_array
from numeric.io.matrices import check_symmetric
from numeric.io.reader import read_groups, read_matrix, read_table
from numeric.io.sample import Sample
from numeric.io.sources import Data, as_sample, as_samples
from numeric.io.table import DataTable

__all__ = [
    "Data",
    "DataTable",
    "Sample",
    "as_sample",
    "as_samples",
    "check_symmetric",
    "read_array",
    "read_groups",
    "read_matrix",
    "read_table",
]

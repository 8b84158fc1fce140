"""Find the table or the matrix among rows of cells, and convert it to numbers."""

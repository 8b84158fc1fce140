"""The formats of files, each opened as rows of cells, an array or a frame."""

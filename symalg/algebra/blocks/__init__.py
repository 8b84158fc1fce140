"""Each block as a small Hermitian matrix, and the exact basis that shows it. All is computed on demand."""

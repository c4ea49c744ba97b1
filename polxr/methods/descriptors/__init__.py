"""Single descriptors of a matrix, such as a correlation or an orientation."""

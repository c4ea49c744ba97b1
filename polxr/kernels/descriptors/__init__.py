"""The formulas of single descriptors, such as a correlation or an orientation."""

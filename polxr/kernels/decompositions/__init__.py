"""The formulas of the decompositions, one module for each family."""

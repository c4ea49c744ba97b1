"""Decide whether the product at a target is the one that a run would make."""

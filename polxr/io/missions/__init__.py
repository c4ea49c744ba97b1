"""Readers of the products that agencies deliver, one module for each."""

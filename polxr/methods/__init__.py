"""Labelled functions by subject: each checks its input, maps a kernel and names the result."""

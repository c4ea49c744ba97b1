"""Readers of laboratory measurements: sweeps, beat records and scans."""

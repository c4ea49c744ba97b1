"""Readers of the formats that processing tools write, whatever the mission."""

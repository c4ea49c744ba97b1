"""Reach files: on disk, by URL and in archives. Nothing here knows what a file holds."""

"""Reach files: paths and URLs, folders and locks. Nothing here knows what a file holds."""

"""Pipeline files: what to do with which scenes, checked before any work."""

"""The loops of the speckle filters."""

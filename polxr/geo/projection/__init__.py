"""How an image in radar geometry lies on a map, given the ground. Geocoding is built on it."""

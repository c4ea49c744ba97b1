"""The power received with other antennas, and the antennas that give the most or least."""

"""What a radar with other antennas would have received."""

"""The rules by which data from other programs, in files or in memory, enters the data model."""

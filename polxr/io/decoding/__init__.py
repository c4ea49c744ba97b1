"""Turn bytes, text and bands into values and Sources, for the readers to share."""

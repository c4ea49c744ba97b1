"""What each variable of a result is, and so how it may be averaged, compared and drawn."""

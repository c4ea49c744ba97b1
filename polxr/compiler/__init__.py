"""Turn Python functions into cached machine code. Nothing here knows about radar."""

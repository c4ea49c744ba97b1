"""The data model, and the machinery that maps kernels lazily over labelled arrays."""

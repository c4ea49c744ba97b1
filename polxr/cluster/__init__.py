"""Where the work runs: threads, a scheduler that is already up, or a cluster made from a file."""

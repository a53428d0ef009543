"""The workdir: level files, checkpoint and lock. Knows nothing of graphs."""

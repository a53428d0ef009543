"""States in memory: batches, the hash table in which they merge, and the steps between two tables."""

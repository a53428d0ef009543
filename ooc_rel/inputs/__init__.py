"""From configs, files and networkx graphs to a validated problem."""

"""From the nodes and links that a reader finds, as titled text, to a network that is checked for sense."""

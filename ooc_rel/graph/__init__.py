"""Graph work done once, before an engine starts."""

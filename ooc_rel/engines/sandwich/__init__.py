"""Bounds from two narrow minors: a sub-network that is weaker, and a contraction that is stronger."""

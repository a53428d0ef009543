"""Bounds on k-terminal and all-terminal reliability, from one terminal at a time and at any width.

Rank the terminals. One is *islanded* if no terminal of earlier rank reaches it, and the network is cut
exactly when some terminal is. Not being islanded are increasing events, so the reliability is at least the
product of their probabilities (Harris). The cuts met on the way bound it from the other side (Janson).
"""

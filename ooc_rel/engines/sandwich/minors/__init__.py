"""Bounds from two narrow minors: a sub-network that is weaker, and a contraction that is stronger.

Each round solves them with the frontier library. Failure scenarios, drawn by importance sampling and handled
64 to a word, show which links the sub-network lacks and which cuts the contraction misses.
"""

"""The search for an order of nodes that keeps the boundary narrow."""

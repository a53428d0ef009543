"""Minimal paths and minimal cuts: finding the likeliest, and holding all of them in a diagram."""

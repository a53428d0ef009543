"""Restates a problem with devices or storage as a signed sum of plain connectivity problems."""

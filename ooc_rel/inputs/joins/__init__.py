"""Joins asset registers, tables of rates by class, and lengths from coordinates to a network."""

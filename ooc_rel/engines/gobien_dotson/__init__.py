"""Gobien-Dotson bounds on a delta tree (Lê, Walter and Weidendorfer, 2013)."""

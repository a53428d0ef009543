"""The frontier engines: a record is a state of the boundary set, and equal states merge."""

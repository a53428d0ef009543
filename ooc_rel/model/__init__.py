"""Immutable descriptions of problems and answers. No I/O."""

"""State enumeration, the likeliest states first."""

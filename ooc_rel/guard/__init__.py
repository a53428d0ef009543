"""Holds work to a deadline and a memory budget, whether or not the work itself ever looks at them."""

"""The level loop and what bounds it: stop rules, budgets and signals."""

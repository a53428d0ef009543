"""One reader a format. Each hands what it finds to a `Reading`."""

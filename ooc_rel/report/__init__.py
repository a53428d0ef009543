"""What people and their scripts read: log lines, summaries, CSV."""

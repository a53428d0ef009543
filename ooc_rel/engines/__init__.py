"""The mathematics. Engines know nothing of files, signals or logs."""

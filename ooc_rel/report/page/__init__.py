"""`report.html`: one file that opens offline. Needs the extra `report`."""

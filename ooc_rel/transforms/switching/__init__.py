"""The entry for devices in the table of transforms, and the table of segments that it adds to a result."""

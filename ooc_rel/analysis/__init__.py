"""What a job can tell beside its bounds."""

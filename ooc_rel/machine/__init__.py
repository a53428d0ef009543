"""What the machine at hand, and whoever shares it out, allow this process."""

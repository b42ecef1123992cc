"""What can be read from a state. Nothing here solves anything."""

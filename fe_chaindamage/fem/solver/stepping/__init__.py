"""The choice of the next step."""

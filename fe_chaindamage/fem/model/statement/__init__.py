"""What the user states: the problem, its loads and its settings. Nothing here is discretised."""

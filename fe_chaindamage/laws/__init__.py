"""Our additions to the chains: one law to a file. `own.py` is the way in for a law of the user's."""

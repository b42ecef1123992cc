"""One chain: the Morse bond, exact statistics, their table, and sacrificial bonds."""

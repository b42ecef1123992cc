"""Readers of mesh files. Each gives a `Record`, and `reading` chooses among them."""

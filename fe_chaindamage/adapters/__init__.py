"""The law in other packages. Each module needs its own optional extra."""

"""Units, TOML, material files and tables of test data."""

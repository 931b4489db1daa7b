"""The grid and its year of operating states."""

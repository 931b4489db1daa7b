"""Networks, scenarios and the files that they came from."""

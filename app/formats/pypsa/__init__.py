"""A PyPSA network exported as a folder of CSV files."""

"""Time series of load, availability, output and flows."""

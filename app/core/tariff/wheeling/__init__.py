"""The price of moving power between two places, on top of one snapshot of a run."""

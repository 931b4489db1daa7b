"""The flow that each user causes on each branch: one file per rule."""

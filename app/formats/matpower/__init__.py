"""MATPOWER cases and change tables."""

"""Contingency lists, and the tables whose rows name elements that can be lost."""

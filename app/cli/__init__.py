"""The `gridtoll` command."""

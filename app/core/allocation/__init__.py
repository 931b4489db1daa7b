"""Who uses each branch, and what share of its cost that earns them."""

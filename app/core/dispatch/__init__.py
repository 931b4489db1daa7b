"""Generator outputs and nodal prices for each snapshot."""

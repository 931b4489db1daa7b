"""DC power flow, distribution factors and the N-1 sweep."""

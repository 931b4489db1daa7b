"""From shares to money: revenue, residual, cents and explanations."""

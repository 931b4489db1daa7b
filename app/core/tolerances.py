"""Every threshold that is part of a method's definition."""

IDLE_MW = 1e-6
"""A smaller flow has no direction, and a smaller divisor gives no share."""

TIE_MW = 1e-3
"""Snapshots or outages this close to the largest tie with it."""

LIMIT_MW = 1e-6
"""A flow this close to a limit, or an output this close to a bound, is at it."""

OVERLOAD_MW = 1e-4
"""A flow further past its limit than this is reported as an overload."""

TIE_PRICE = 1e-5
"""A band whose reduced cost is this close to zero may move under the tie rule."""

MIN_REACTANCE_PU = 1e-6
"""A reactance of smaller magnitude is raised to this."""

GIVEN_SCALING = 0.05
"""Scaling given outputs by more than this earns a warning."""

MISMATCH_PU = 1e-9
"""An AC power flow is solved when every bus balances this closely."""

"""A snapshot's AC power flow."""

from app.schemas.base import Reply


class AcStateResult(Reply):
    snapshot: str
    voltage_pu: dict[str, float]
    """By bus; 0 in an island that nothing supplies."""
    angle_deg: dict[str, float]
    """Against the lowest bus id of its island."""
    injection_mw: dict[str, float]
    injection_mvar: dict[str, float]
    """By user."""
    from_mw: dict[str, float]
    from_mvar: dict[str, float]
    to_mw: dict[str, float]
    to_mvar: dict[str, float]
    """By branch: what enters it at each end."""
    rpaf: dict[str, float]
    """By load: the change in the generators' MVAr per MVA of it, at its own power factor."""
    reactive_support_mvar: dict[str, float]
    """By load: what it draws, and its marginal part of the series MVAr loss."""
    loss_mw: float

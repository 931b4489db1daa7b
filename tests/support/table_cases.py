"""What the cases of tables and profiles need beyond the general checks."""

from tests.support.cases import CASES, assert_near

ADDED = {
    "no-sheet-choice": {"network_fields": {"skip": ["B-2-2*"]}},
    "percent-on-base-refused": {"run": CASES["percent-on-base-advice"]["run"]},
}
"""By case: steering for a point that its files cannot settle, or the run that it measures."""


def _names_row_22(attempt, _):
    (warning,) = [w for w in attempt.scenario["warnings"] if w["code"] == "spikes"]
    assert warning["message"].endswith(": spike.csv, row 22, column 'load'.")


def _energy_without_the_spike(attempt, right):
    """The spike is the 21st hour, and counts here as the hour before it."""
    load_mw = [1000 * snapshot["load_scale"] for snapshot in attempt.snapshots]
    assert_near(sum(load_mw) - load_mw[20] + load_mw[19], right)


OWN_CHECKS = {
    ("spike-with-shape", "warning"): _names_row_22,
    ("spike-with-shape", "energy_mwh_without_spike"): _energy_without_the_spike,
}
"""By case and key, for what `right` says in words."""

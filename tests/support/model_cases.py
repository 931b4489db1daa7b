"""What the cases of other programs' grid models need beyond the general checks."""

PENDING = {
    "dispatchable-load",
    "ucte-blank-limits",
    "pypsa-energy-cap",
    "dc-link-range",
    "pypsa-gas-link",
    "pypsa-workbook",
    "cgmes-names-and-lengths",
    "matpower-gen-name",
    "raw-no-title-lines",
    "pandapower-workbook",
    "pandapower-json",
    "unlisted-nc",
    "unlisted-rawx",
    "unlisted-dgs",
    "cgmes-limit-sets",
    "xiidm-droop",
    "matpower-angle-limit",
    "matpower-shunt-scaled",
    "raw-bipolar-dc",
    "raw-open-breaker",
    "raw-facts-bypassed",
    "raw-facts-master",
    "raw-facts-voltage",
    "pypsa-overnight-cost",
    "pypsa-build-year",
    "pypsa-process",
    "pypsa-link-cost",
    "pypsa-link-fixed",
    "pypsa-co2-cap",
    "pypsa-solved-link",
    "pypsa-unbuilt-line",
    "pypsa-weighted-offer",
    "pypsa-flexible-demand",
    "pypsa-piecewise",
    "idle-unit-limits",
}

ADDED = {}
"""By case: steering for a point that its files cannot settle, or the run that it measures."""

OWN_CHECKS = {}
"""By case and key, for what `right` says in words."""

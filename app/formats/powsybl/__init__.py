"""CGMES, UCTE and XIIDM, read through pypowsybl."""

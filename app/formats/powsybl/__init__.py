"""CGMES, UCTE, XIIDM and PowerFactory DGS, read through pypowsybl."""

"""A pandapower network saved as JSON or as a workbook."""

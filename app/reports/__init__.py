"""Pages, charts and spreadsheets."""

"""The one table reader: CSV, workbooks and Parquet, as people really save them."""

"""Data with a column for every feature: CSV, TSV, parquet and data frames.

`delimited` and `frames` read each part as a `cells.Table`, `columns` joins the parts, and
`encoding` types the columns and turns them into features.
"""

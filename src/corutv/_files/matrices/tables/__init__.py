"""Formats whose numbers come with labels: delimited text, xlsx and Parquet."""

"""Logs to Parquet signals."""

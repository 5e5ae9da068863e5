"""Bounds, plans and verdicts."""

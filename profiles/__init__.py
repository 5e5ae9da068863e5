"""Operational profiles."""

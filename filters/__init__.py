"""Signals to cases, and cases to independent runs."""

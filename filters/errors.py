"""Errors of case detection and selection."""


class FilterError(ValueError):
    """The signals or cases cannot be filtered as asked."""

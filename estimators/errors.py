"""The one error that estimators raise."""


class EstimatorError(ValueError):
    """A value that no honest estimate can be made from. The message names it."""

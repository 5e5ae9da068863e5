"""What can go wrong with an export."""


class ReportError(ValueError):
    """An export cannot be read or written. The message names the file, the cause and the mend."""

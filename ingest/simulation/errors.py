"""Errors of the simulator."""


class SimulationError(ValueError):
    """The simulation cannot be made as asked."""

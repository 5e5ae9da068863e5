"""Seeded, simulated logs whose cases are known, for trying and testing the product."""

from ingest.simulation.errors import SimulationError
from ingest.simulation.fleet import simulate_fleet
from ingest.simulation.folder import Simulation
from ingest.simulation.plant import simulate_plant

__all__ = ["Simulation", "SimulationError", "simulate_fleet", "simulate_plant"]

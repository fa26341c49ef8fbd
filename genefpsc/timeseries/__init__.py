"""Sensor data, such as parking occupancy: locations take the place of samples, and time slots of genes."""

from ._coherence import coherence
from ._events import from_events
from ._forecast import compare_forecasts
from ._readings import from_readings
from ._simulate import simulate_events

__all__ = ["coherence", "compare_forecasts", "from_events", "from_readings", "simulate_events"]

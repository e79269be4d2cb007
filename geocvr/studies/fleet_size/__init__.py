"""Fleet sizing. ``sizing.py`` is the way in."""

from geocvr.studies.fleet_size.answers import FleetSize, FleetSizes

__all__ = ["FleetSize", "FleetSizes"]

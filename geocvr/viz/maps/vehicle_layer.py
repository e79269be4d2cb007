"""Check a table of vehicles with their cells or routes, and pack it for the browser."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.coverage.sites import catchments
from geocvr.network.locate.vehicles import locate_points
from geocvr.network.model import Network
from geocvr.policies.vehicle_states import STATE_NAMES
from geocvr.viz.maps.packing import Column, Content
from geocvr.viz.maps.plane import MapPlane
from geocvr.viz.maps.road_layer import credit

_POSITIONS = ["lon", "lat", "target_lon", "target_lat"]
_FACTS = {
    "demand": "Covers {:.2%} of demand",
    "distance_m": "{:,.0f} m to drive",
    "mean_distance_m": "{:,.0f} m to that demand, on average",
    "given": "Given as {}",
    "target": "Target: node {}",
}
_CAPTIONS = {
    "cells": "Each vehicle covers the area nearest to it. A line leads to its target.",
    "streets": "Each vehicle covers the streets nearest to it by road. A line leads to its target.",
    "sites": "Each site serves the streets that are nearest to it by road.",
    "routes": "Each vehicle's route leads to where it should wait.",
    "vehicles": "A line leads from each empty vehicle to its target.",
}


class VehicleLayer:
    """A result of ``partition``, ``rebalance``, ``locate_sites`` or ``Result.vehicles``."""

    def __init__(self, frame: gpd.GeoDataFrame) -> None:
        wanted = "explore takes what partition, rebalance, locate_sites or result.vehicles return"
        if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name is None:
            raise DataError(
                f"{wanted}, not a {type(frame).__name__}. "
                "A result, a network and a demand each have their own explore()."
            )
        if are_sites := {"node", "lon", "lat", "mean_distance_m"} <= {*frame}:
            frame = frame.assign(target_lon=frame["lon"], target_lat=frame["lat"])
        if missing := [name for name in _POSITIONS if name not in frame]:
            raise DataError(f"{wanted}, and this frame lacks the columns {', '.join(missing)}.")
        if frame.crs is None:
            raise DataError(
                "The frame has no CRS, so its place is unknown. Use frame.set_crs(...)."
            )
        numbers = [pd.to_numeric(frame[name], errors="coerce") for name in _POSITIONS]
        self._positions = np.column_stack(
            [each.to_numpy(float, na_value=np.nan) for each in numbers]
        )
        if not (np.abs(self._positions) <= (360, 90, 360, 90)).all():
            raise DataError(
                f"{', '.join(_POSITIONS)} must be degrees in every row. Drop the rows without."
            )
        self._frame, self._shapes = frame, np.asarray(frame.geometry.array.to_crs(WGS84))
        dimension = shapely.get_dimensions(self._shapes).max(initial=0)
        lines = "routes" if "distance_m" in frame else "streets"
        self.kind = "sites" if are_sites else ("vehicles", lines, "cells")[dimension]
        roads, made_up = frame.attrs.get("roads"), bool(frame.attrs.get("made_up"))
        self.credit = None if roads is None else credit(str(roads), made_up)

    def add_catchments(self, network: Network) -> None:
        """Give sites the streets that they serve."""
        sites = pd.DataFrame(self._positions[:, :2], self._frame.index, ["lon", "lat"])
        self._shapes = catchments(network, locate_points(network, sites, "site").node)

    @property
    def lonlat(self) -> Floats:
        """Every point that is drawn."""
        return np.vstack([self._positions.reshape(-1, 2), shapely.get_coordinates(self._shapes)])

    @property
    def caption(self) -> str:
        """What the map shows, in a sentence or two."""
        if self.kind == "sites" and not (shapely.get_dimensions(self._shapes) == 1).any():
            return "To see the streets that each site serves, pass the place as well."
        return _CAPTIONS[self.kind]

    def content(self, plane: MapPlane) -> Content:
        """Return the vehicles and their shapes for the browser."""
        frame = self._frame
        facts = [
            ["" if pd.isna(value) else text.format(value) for value in frame[name]]
            for name, text in _FACTS.items()
            if name in frame
            and (name in ("target", "given") or pd.api.types.is_numeric_dtype(frame[name]))
        ]
        return {
            "kind": self.kind,
            "ids": [str(each) for each in frame.index],
            "at": plane.points(self._positions[:, :2]),
            "targets": plane.points(self._positions[:, 2:]),
            "state": Column(self._states()),
            "facts": facts,
            "shapes": plane.outlines(self._shapes),
        }

    def _states(self) -> np.ndarray:
        """Return the states' codes. Without a ``state``, a vehicle with no route holds."""
        if self.kind == "sites":  # 1 for those that were fixed
            return self._frame.get("fixed", pd.Series(False, self._frame.index)).to_numpy(bool)
        if "state" in self._frame:
            return np.maximum(pd.Index(STATE_NAMES).get_indexer(self._frame["state"]), 0)
        return (shapely.get_num_coordinates(self._shapes) == 0) & (self.kind == "routes")

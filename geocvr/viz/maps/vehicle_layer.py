"""Check a table of vehicles with their cells or routes, and pack it for the browser."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.policies.vehicle_states import STATE_NAMES
from geocvr.viz.maps.packing import Column, Content
from geocvr.viz.maps.plane import MapPlane
from geocvr.viz.maps.road_layer import credit

_POSITIONS = ["lon", "lat", "target_lon", "target_lat"]
_FACTS = {
    "demand": "Covers {:.2%} of demand",
    "distance_m": "{:,.0f} m to drive",
    "target": "Target: node {}",
}
_CAPTIONS = {
    "cells": "Each vehicle covers the area nearest to it. A line leads to its target.",
    "streets": "Each vehicle covers the streets nearest to it by road. A line leads to its target.",
    "routes": "Each vehicle's route leads to where it should wait.",
    "vehicles": "A line leads from each empty vehicle to its target.",
}


class VehicleLayer:
    """A result of ``partition``, ``rebalance`` or ``Result.vehicles``, checked and in WGS 84."""

    def __init__(self, frame: gpd.GeoDataFrame) -> None:
        wanted = "explore takes what partition, rebalance or result.vehicles return"
        if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name is None:
            raise DataError(
                f"{wanted}, not a {type(frame).__name__}. "
                "A result, a network and a demand each have their own explore()."
            )
        if missing := [name for name in _POSITIONS if name not in frame]:
            raise DataError(f"{wanted}, and this frame lacks the columns {', '.join(missing)}.")
        if frame.crs is None:
            raise DataError(
                "The frame has no CRS, so its place is unknown. Use frame.set_crs(...)."
            )
        positions = frame[_POSITIONS].apply(pd.to_numeric, errors="coerce")
        self._positions = positions.to_numpy(float, na_value=np.nan)
        if not (np.abs(self._positions) <= (360, 90, 360, 90)).all():
            raise DataError(
                f"{', '.join(_POSITIONS)} must be degrees in every row. Drop the rows without."
            )
        self._frame, self._shapes = frame, frame.geometry.to_crs(WGS84).to_numpy()
        dimension = shapely.get_dimensions(self._shapes).max(initial=0)
        lines = "routes" if "distance_m" in frame else "streets"
        self.kind = ("vehicles", lines, "cells")[dimension]
        roads, made_up = frame.attrs.get("roads"), bool(frame.attrs.get("made_up"))
        self.credit = None if roads is None else credit(str(roads), made_up)

    @property
    def lonlat(self) -> Floats:
        """Every point that is drawn."""
        return np.vstack([self._positions.reshape(-1, 2), shapely.get_coordinates(self._shapes)])

    @property
    def caption(self) -> str:
        """What the map shows, in a sentence or two."""
        return _CAPTIONS[self.kind]

    def content(self, plane: MapPlane) -> Content:
        """Return the vehicles and their shapes for the browser."""
        frame = self._frame
        facts = [
            ["" if pd.isna(value) else text.format(value) for value in frame[name]]
            for name, text in _FACTS.items()
            if name in frame and (name == "target" or pd.api.types.is_numeric_dtype(frame[name]))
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
        if "state" in self._frame:
            return np.maximum(pd.Index(STATE_NAMES).get_indexer(self._frame["state"]), 0)
        return (shapely.get_num_coordinates(self._shapes) == 0) & (self.kind == "routes")

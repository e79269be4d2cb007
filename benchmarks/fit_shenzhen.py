"""Fit the default demand of Luohu and Futian, and write geocvr/demand/shenzhen.json.

    python benchmarks/fit_shenzhen.py od-counts.csv od-zones.geojson

The two files count taxi trips between 500 m squares. They are cut from the data of
https://github.com/ni1o1/pygeo-tutorial (MIT), and are not part of this project.
"""

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geocvr._core.arrays import Floats
from geocvr.demand.mixture import Mixture

UTM = "EPSG:32650"
COMPONENTS = 24
TARGET = Path(__file__).parents[1] / "geocvr" / "demand" / "shenzhen.json"


def as_rows(mixture: Mixture) -> Floats:
    """Return the rows that `Mixture.from_lonlat` reads. Grid north, 1° off, counts as north."""
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*mixture.means.T)
    east, north = np.sqrt(mixture.covariances[:, [0, 1], [0, 1]]).T
    correlation = mixture.covariances[:, 0, 1] / (east * north)
    columns = [mixture.weights, lon, lat, east.round(), north.round(), correlation.round(2)]
    return np.column_stack(columns).round(4)[np.argsort(-mixture.weights)]


def main(counts_path: str, zones_path: str) -> None:
    """Fit one mixture to the trips' origins and one to their destinations."""
    counts, zones = pd.read_csv(counts_path), gpd.read_file(zones_path).set_index("zone")
    centres = zones.to_crs(UTM).centroid
    xy = np.column_stack([centres.x, centres.y])
    mixtures = {}
    for name, column in (("origins", "origin_zone"), ("destinations", "destination_zone")):
        trips = counts.groupby(column)["trips"].sum().reindex(zones.index, fill_value=0)
        mixtures[name] = Mixture.fit(xy, trips.to_numpy(float), COMPONENTS)
    fitted = {
        "source": (
            f"Gaussian mixtures fitted to {counts['trips'].sum():,} taxi trips in Luohu and Futian "
            "(data: github.com/ni1o1/pygeo-tutorial)"
        ),
        "bounds": zones.total_bounds.round(3).tolist(),
        # Nine zones in ten have a denser centre: anything thinner is outside what the data covers.
        "least_density": float(f"{np.quantile(mixtures['origins'].density(*xy.T), 0.1):.2g}"),
        "columns": ["weight", "lon", "lat", "spread_east_m", "spread_north_m", "correlation"],
        **{name: as_rows(mixture).tolist() for name, mixture in mixtures.items()},
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in fitted.items())
    TARGET.write_text("{\n" + ",\n".join(lines).replace("], [", "],\n  [") + "\n}\n", "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])

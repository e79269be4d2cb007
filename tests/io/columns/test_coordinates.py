import geopandas as gpd
import numpy as np
import pytest

from geocvr import DataError, SettingsError, read_trips


def point(x, y, **options):
    return read_trips({"lon": [x], "lat": [y]}, **options).iloc[0].tolist()


@pytest.mark.parametrize(
    "lon",
    ["-73.5", "−73.5", "-73,5", "(73.5)", "73.5-", "73.5° W", "-7.35E1", "－７３．５", "'-73.5"],
)
def test_numbers_as_people_type_them(lon):
    assert point(lon, "40.25N") == [-73.5, 40.25]


@pytest.mark.parametrize("crs", [3857, "3857", "epsg:3857"])
def test_projected_numbers(crs):
    assert point(6378137 * np.pi / 2, 0, crs=crs) == pytest.approx([90, 0])


def test_columns_take_the_system_of_the_geometry_beside_them():
    x = 6378137 * np.pi / 2
    ends = {"origin_x": [x], "origin_y": [0], "destination_lon": [91], "destination_lat": [1]}
    frame = gpd.GeoDataFrame(ends, geometry=gpd.points_from_xy([x], [0]), crs=3857)
    assert read_trips(frame).iloc[0].tolist() == pytest.approx([90, 0, 91, 1])


def test_shifted_chinese_systems():
    # The coordtransform project publishes these images of (116.404, 39.915).
    in_gcj02 = 116.41024449916938, 39.91640428150164
    assert point(*in_gcj02, crs="GCJ-02") == pytest.approx([116.404, 39.915], abs=2e-7)
    in_bd09 = 116.41036949371029, 39.92133699351021
    assert point(*in_bd09, crs="bd09") == pytest.approx(
        point(116.404, 39.915, crs="gcj02"), abs=2e-7
    )
    assert point(-73.5, 40.25, crs="gcj02") == [-73.5, 40.25]


def test_zero_is_dropped_before_it_is_projected():
    trips = read_trips({"x": [990_000, 0], "y": [210_000, 0]}, crs=2263)
    assert (len(trips), trips.attrs["dropped"]) == (1, {"at (0, 0)": 1})


@pytest.mark.parametrize(
    ("x", "y", "crs", "error", "message"),
    [
        (990_000, 210_000, None, DataError, "not degrees.*--crs"),
        (-73.5, 40.25, 2263, DataError, "are degrees"),
        (22.5, 114.0, None, DataError, "swapped"),
        (0, 0, None, DataError, r"no trips.*1 at \(0, 0\)"),
        (114.0, 22.5, "mars", SettingsError, "crs must be"),
    ],
)
def test_coordinates_that_cannot_be_right(x, y, crs, error, message):
    with pytest.raises(error, match=message):
        point(x, y, crs=crs)

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geocvr import DataError
from geocvr.io.vehicles import read_vehicles
from geocvr.network.locate.vehicles import locate_vehicles
from tests.demand.town import FAR_END, at, town

PLACES = [at(0.2, 0), at(3, 4), at(15, 0)]  # the last is on a road, nearly 2 km from a node
INDEX = ["b", "a", "b"]
POINTS = gpd.GeoSeries(shapely.points(PLACES), index=INDEX, crs=4326)
TABLE = pd.DataFrame(PLACES, INDEX, ["Longitude", "Latitude"])


@pytest.mark.parametrize(
    ("source", "index"),
    [
        (POINTS.to_crs(3857), INDEX),
        (
            gpd.GeoDataFrame({"lon": 0, "lat": 0, "id": [7, 8, 9]}, INDEX, geometry=POINTS.array),
            INDEX,
        ),
        (TABLE[["Latitude", "Longitude"]], INDEX),
        (pd.Series(PLACES, INDEX), INDEX),
        (PLACES, [0, 1, 2]),
        (list(POINTS), [0, 1, 2]),
        (POINTS.array, [0, 1, 2]),
        (np.array(PLACES), [0, 1, 2]),
        (zip(*np.transpose(PLACES), strict=True), [0, 1, 2]),
        (io.StringIO(TABLE.to_csv(index=False, header=False)), [0, 1, 2]),
        (io.StringIO(TABLE.assign(taxi_id=[9, 7, 8]).to_csv()), [9, 7, 8]),
        (io.StringIO(TABLE.assign(id=["09", "7", "8"]).to_csv()), ["09", "7", "8"]),
        (
            io.StringIO(gpd.GeoDataFrame({"plate": list("xyz")}, geometry=POINTS.array).to_json()),
            list("xyz"),
        ),
    ],
)
def test_every_form_keeps_the_order_and_the_true_positions(source, index):
    vehicles = locate_vehicles(town(), source)
    assert vehicles.index.tolist() == index
    assert town().arrays.ids[vehicles.node].tolist() == [0, 43, FAR_END]
    np.testing.assert_allclose(
        vehicles.xy, town().projection.to_xy(np.array(PLACES)), rtol=0, atol=1e-3
    )


@pytest.mark.parametrize(
    "source",
    [
        [],
        np.empty((0, 2)),
        POINTS.iloc[:0],
        TABLE.iloc[:0],
        io.StringIO("id,lon,lat\n"),
        io.StringIO('{"type": "FeatureCollection", "features": []}'),
    ],
)
def test_no_vehicles(source):
    vehicles = locate_vehicles(town(), source)
    assert (len(vehicles.index), vehicles.xy.shape, vehicles.node.shape) == (0, (0, 2), (0,))


def test_named_columns_in_another_system():
    projected = POINTS.to_crs(3857)
    table = pd.DataFrame({"oost": projected.x, "noord": projected.y, "wagen": [4, 5, 6]})
    read = read_vehicles(
        table, columns={"lon": "oost", "lat": "noord", "vehicle": "wagen"}, crs=3857
    )
    np.testing.assert_allclose(read, PLACES)
    assert read.index.tolist() == [4, 5, 6]
    pd.testing.assert_frame_equal(read_vehicles(read), read)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TABLE.assign(Latitude=[22.5, None, 22.5]), "vehicle 'a' has no position"),
        ([at(0, 0), (0, 0)], "vehicle 1 has no position"),
        ([at(0, 0), None], "vehicle 1 has no position"),
        (gpd.GeoSeries([shapely.Point(at(0, 0)), None, shapely.Point()]), "vehicles 1, 2 have no"),
        ([at(0, 0), at(0, 7)], "vehicle 1 has no road within 300 m"),
        ([at(0, 0), (24, 0)], "vehicle 1 has no road"),
        ([(2.35, 48.85)], "another place"),
        ([(22.5, 114)], "swapped"),
        ([(500_000, 2_400_000)], "--crs"),
        ([shapely.LineString(PLACES)], "holds lines"),
        (at(0, 0), "pair for each"),
        (np.ones((2, 3)), "pair for each"),
        (io.StringIO("id,lon,lat\n7,114,22.5\n7,114,22.5"), "repeats the id '7'"),
        (io.StringIO("id,lon,lat\n7,114,22.5\n8,114,22.5\n9,11"), "cut-off"),
        (io.StringIO("some words\n"), "Cannot tell where"),
    ],
)
def test_a_vehicle_is_never_dropped_or_moved_silently(source, message):
    with pytest.raises(DataError, match=message):
        locate_vehicles(town(), source)

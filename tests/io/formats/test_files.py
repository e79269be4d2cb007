"""The same two trips, saved in many ways."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geocvr import DataError, GeocvrWarning, SettingsError, read_trips
from geocvr._core import limits
from geocvr.io.formats import streams

HEADER = "time,origin_lon,origin_lat,destination_lon,destination_lat,note"
ROWS = [
    "2016-01-31 08:00:00,-73.5,40.25,-73.75,40.5,a",
    "2016-01-31 09:30:00,-74.0,41.0,-73.25,40.75,b",
]
CSV = "\n".join([HEADER, *ROWS, ""])
FRAME = pd.read_csv(io.StringIO(CSV), parse_dates=["time"])


def assert_the_trips(trips, copies=1):
    expected = pd.concat([FRAME.drop(columns="note")] * copies, ignore_index=True)
    pd.testing.assert_frame_equal(trips, expected.astype({"time": "M8[us]"}))
    assert trips.attrs["dropped"] == {}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


LAYOUTS = {
    "plain": CSV,
    "no final line end": CSV.strip(),
    "windows": CSV.replace("\n", "\r\n"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces": CSV.replace(" ", "T").replace(",", "   "),
    "wide commas": CSV.replace(",", "，"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "padded": CSV.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CSV.splitlines()),
    "title": "Trips\nExported,2016-02-01\n\n" + CSV,
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "units": CSV.replace("note\n", "note\n-,deg,deg,deg,deg,\n"),
    "empty rows": CSV.replace("a\n", "a\n\n,,,,,\n   \n"),
    "total": CSV + "Total,-147.5,81.25,-147,81.25,\n",
    "rows with spare commas": CSV.replace(",a", ",a,,").replace(",b", ",b,,"),
    "header with a spare comma": CSV.replace("note", "note,"),
    "short rows": CSV.replace(",a\n", "\n"),
    "line end in a field": CSV.replace(",a", ',"a,\nb"'),
    "unclosed quote": CSV.replace(",a", ',"a'),
    "two-row header": ",Origin,,Destination,,\ntime,lon,lat,lon,lat,note\n" + "\n".join(ROWS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_layouts(save, layout):
    assert_the_trips(read_trips(save(LAYOUTS[layout])))


@pytest.mark.parametrize(
    "layout",
    [
        "plain",
        "windows",
        "decimal commas",
        "padded",
        "empty rows",
        "rows with spare commas",
        "short rows",
        "line end in a field",
        "unclosed quote",
    ],
)
def test_a_file_of_many_blocks_reads_as_one_of_a_single_block(save, monkeypatch, layout):
    header, _, body = LAYOUTS[layout].partition("\n")
    monkeypatch.setattr(streams, "CHUNK_BYTES", 509)
    assert_the_trips(read_trips(save(header + "\n" + body * 41)), copies=41)


def test_one_bad_line_deep_in_a_file_costs_only_that_line(save, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 509)
    rows = [f"{second},114.{second:04}1,22.5" for second in range(400)]
    rows[100], rows[200], rows[300] = "100,oops,22.5", "200,114,5,22,5", "300,,22.5"
    trips = read_trips(save("\n".join(["time,lon,lat", *rows])))
    kept = [second for second in range(400) if second not in (100, 200, 300)]
    assert trips["time"].tolist() == kept
    assert trips["origin_lon"].tolist() == [float(f"114.{second:04}1") for second in kept]
    assert trips.attrs["dropped"] == {"missing or unreadable": 2, "more fields than the header": 1}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(save, encoding):
    assert_the_trips(read_trips(save(CSV, encoding=encoding)))


@pytest.mark.parametrize(
    ("encoding", "header", "zone"),
    [
        ("gbk", "起点区域,终点区域", "福田"),
        ("gbk", "origin,destination", "福田中心区"),
        ("big5", "起點,終點", "臺北車站"),
        ("cp1252", "origin,destination", "Zürich Süd"),
        ("cp1251", "origin,destination", "Центральный район города"),
    ],
)
def test_code_pages_are_guessed_aloud(save, caplog, encoding, header, zone):
    trips = read_trips(save(f"{header}\n{zone},B\n", encoding=encoding))
    assert trips["origin_zone"].tolist() == [zone]
    assert caplog.text.count("--encoding") == 1


def test_a_code_page_that_shows_only_late_in_the_file(save, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 64)
    path = save("origin,destination\n" + "A1,B1\n" * 50 + "Café,B1\n", encoding="cp1252")
    assert read_trips(path)["origin_zone"].iloc[-1] == "Café"


def test_a_named_encoding(save):
    path = save("origin,destination\nŁódź,B\n", encoding="cp1250")
    assert read_trips(path, encoding="cp1250")["origin_zone"].tolist() == ["Łódź"]
    with pytest.raises(DataError, match=r"not utf-8.*--encoding"):
        read_trips(path, encoding="utf-8")
    with pytest.raises(SettingsError, match="encoding must be"):
        read_trips(path, encoding="klingon")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_by_content(save, pack):
    assert_the_trips(read_trips(save(pack(CSV.encode()))))


def test_the_parts_in_a_zip_are_joined(save):
    files = {"a/1.csv": CSV, "a/2.csv": CSV, "README.txt": "Hello", "__MACOSX/._1.csv": "\0"}
    assert_the_trips(read_trips(save(zipped(files), "trips.zip")), copies=2)
    with pytest.raises(DataError, match=r"different columns: 1.csv, stations.csv"):
        read_trips(save(zipped({"1.csv": CSV, "stations.csv": "id,name\n1,A"}), "trips.zip"))


def test_files_joined_with_their_headers(save):
    assert_the_trips(read_trips(save(CSV + CSV)), copies=2)


def test_open_files_and_tables_in_memory():
    for source in (
        io.StringIO(CSV),
        io.BytesIO(CSV.encode()),
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.set_index("time"),
    ):
        assert_the_trips(read_trips(source))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("trips.parquet", lambda path: FRAME.to_parquet(path)),
        ("trips.feather", lambda path: FRAME.to_feather(path)),
        ("trips.xlsx", lambda path: FRAME.to_excel(path, startrow=2, startcol=1, index=False)),
        ("trips.json", lambda path: FRAME.to_json(path, orient="records", date_format="iso")),
        (
            "trips.jsonl",
            lambda path: FRAME.to_json(path, orient="records", date_format="iso", lines=True),
        ),
    ],
)
def test_other_formats(save, name, write):
    path = save(b"", name)
    write(path)
    assert_the_trips(read_trips(path))


def test_a_folder_of_parquet_parts(tmp_path):
    for part in range(2):
        FRAME.to_parquet(tmp_path / f"part-{part}.parquet")
    assert_the_trips(read_trips(tmp_path), copies=2)


def test_the_sheet_with_the_trips_is_found_and_a_rival_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Trips"]}).to_excel(book, sheet_name="Cover")
        FRAME.to_excel(book, sheet_name="January")
        FRAME.iloc[:1].to_excel(book, sheet_name="February")
    with pytest.warns(GeocvrWarning, match=r"'January', 'February' in book.xlsx, only 'January'"):
        assert_the_trips(read_trips(tmp_path / "book.xlsx"))


@pytest.mark.parametrize("name", ["routes.geojson", "routes.gpkg", "routes.parquet"])
def test_lines_in_geographic_formats(save, name):
    ends = FRAME.iloc[:, 1:5].to_numpy().reshape(-1, 2, 2)
    routes = gpd.GeoDataFrame(FRAME[["time"]], geometry=shapely.linestrings(ends), crs=4326)
    path = save(b"", name)
    path.unlink()
    (routes.to_crs(3857).to_parquet if "parquet" in name else routes.to_crs(3857).to_file)(path)
    assert_the_trips(read_trips(path).round(dict.fromkeys(FRAME.columns[1:5], 7)))


def test_geojson_keeps_the_local_clock(save):
    point = {"type": "Point", "coordinates": [114, 22.5]}
    feature = {
        "type": "Feature",
        "properties": {"time": "2016-01-31T08:00+08:00"},
        "geometry": point,
    }
    path = save(
        json.dumps({"type": "FeatureCollection", "features": [feature]}), "a.geojson", "utf-16"
    )
    assert read_trips(path)["time"].tolist() == [pd.Timestamp("2016-01-31 08:00")]


def test_a_cut_off_line_is_counted(save):
    trips = read_trips(save(CSV + "2016-01-31 10:00:00,-73.5,40.25,-73.75,4"))
    assert (len(trips), trips.attrs["dropped"]) == (2, {"cut-off end of file": 1})


def test_a_cut_off_download_keeps_its_whole_rows_and_warns(save):
    packed = gzip.compress(
        "".join(["time,lon,lat\n", *(f"{n},114.25,22.125\n" for n in range(2000))]).encode()
    )
    with pytest.warns(GeocvrWarning, match="cut off"):
        trips = read_trips(save(packed[: len(packed) // 2]))
    assert 500 < len(trips) < 1500
    assert set(trips["origin_lat"]) == {22.125}
    assert trips.attrs["dropped"] == {"cut-off end of file": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (HEADER.encode(), "no trips.*empty"),
        (b"<!DOCTYPE html><p>Sign in", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (bytes(range(256)) * 4, "not a kind of file"),
        (b"PAR1 and no more", "damaged"),
        (zipped({"a.csv": CSV})[:-30], "damaged"),
        (zipped({"xl/workbook.xml": "?"}), "damaged"),
        (b"\x1f\x8b" + b"x" * 50, "damaged"),
        (b'{"features": [{"type": "Fea', "damaged"),
        (b'{"features": 3}', "neither GeoJSON"),
        (b"lon,lat\n114,5,22,5\n", "2 names, but its rows have 4 fields"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_read_say_why(save, content, message):
    with pytest.raises(DataError, match=message):
        read_trips(save(content))


def test_sources_that_are_not_files(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "no file"),
        (tmp_path, "is a folder"),
        ("https://example.invalid/trips.csv", "Download it"),
        (None, "Expected a path or a table"),
        ({"lon": [1], "lat": [1, 2]}, "Cannot make a table"),
    ]:
        with pytest.raises(DataError, match=message):
            read_trips(source)


@pytest.mark.parametrize("kind", ["gzip", "zip", "parquet"])
def test_data_that_unpacks_past_the_limit_is_refused(save, monkeypatch, kind):
    monkeypatch.setattr(limits, "DECOMPRESSED_BYTES", 50_000)
    text = "lon,lat\n" + "114.5,22.5\n" * 10_000
    packed = {
        "gzip": gzip.compress(text.encode()),
        "zip": zipped({"a.csv": text}),
        "parquet": pd.read_csv(io.StringIO(text)).to_parquet(),
    }
    with pytest.raises(DataError, match="unpacks to more than"):
        read_trips(save(packed[kind]))


def test_the_limit_is_foreseen_long_before_it_is_reached(save, monkeypatch):
    monkeypatch.setattr(limits, "DECOMPRESSED_BYTES", 500 * 2**20)
    monkeypatch.setattr(streams, "_EVIDENCE_BYTES", 2**20)
    stream = streams.Stream.of_path(save(gzip.compress(b"1,2\n" * 2**18) * 4000))
    with pytest.raises(DataError, match="unpacks to more than"):
        all(zip(range(150 * 2**20 // streams.CHUNK_BYTES), stream.chunks(), strict=False))


def test_a_sheet_with_a_stray_cell_far_away_is_refused_before_it_is_filled_in(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "lon", 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(DataError, match="XFD1048576"):
        read_trips(tmp_path / "book.xlsx")

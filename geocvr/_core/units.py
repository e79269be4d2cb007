"""The units in which times and places go in and out."""

DAY_S = 86_400
WGS84 = "EPSG:4326"

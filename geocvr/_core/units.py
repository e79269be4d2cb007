"""The units in which times and places go in and out."""

DAY_S = 86_400
WGS84 = "EPSG:4326"


METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
KMH = {"kph": 1.0, "kmh": 1.0, "mph": 1.609344, "mps": 3.6, "ms": 3.6}

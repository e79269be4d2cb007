"""The units in which times, lengths, speeds and places go in and out."""

import re

DAY_S = 86_400
WGS84 = "EPSG:4326"

_METRES, _KILOMETRES, _MILES = "m|met(?:er|re)s?|米", "km|kilomet(?:er|re)s?|公里", "mi|miles?"
SPELLINGS = {
    "time": {
        "ms": "ms|msecs?|millis|milliseconds?|毫秒",
        "s": "s|secs?|seconds?|sek|sekunden|segundos|secondes|秒",
        "min": "m|mins?|minutes?|minuten|minutos|分钟|分",
        "h": "h|hrs?|hours?|stunden|horas|heures|小时",
        "hhmm": "hhmm",
    },
    "length": {"m": _METRES, "km": _KILOMETRES, "ft": "ft|foot|feet", "mi": _MILES},
    "speed": {
        "km/h": f"kph|(?:{_KILOMETRES})(?:per|p)?(?:h|hr|hour)",
        "mph": f"mph|(?:{_MILES})(?:per)?(?:h|hr|hour)",
        "m/s": f"(?:{_METRES})(?:per|p)?(?:s|sec|second)",
    },
    "power": {"kW": "kw|kilowatts?", "W": "w|watts?"},
    "share": {"%": "percent(?:age)?|pct|perc", "fraction": "fraction|ratio|share"},
}
"""For each quantity, its units and how they are written, in lower case and with no punctuation."""
SIZES = {
    **{"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0},
    **{"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344},
    **{"km/h": 1.0, "mph": 1.609344, "m/s": 3.6},
    **{"kW": 1.0, "W": 0.001, "%": 0.01, "fraction": 1.0},
}
"""Each unit in seconds, metres, km/h or kW, or as a share of 1."""


def unit_named(quantity: str, text: str) -> str | None:
    """Return the usual name of the unit of `quantity` that `text` spells, if it does."""
    text = "".join(filter(str.isalnum, text.casefold().replace("%", "percent")))
    return next((u for u, each in SPELLINGS[quantity].items() if re.fullmatch(each, text)), None)

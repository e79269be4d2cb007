"""Recognise what a column holds from its name.

A name is reduced to its bare letters and digits, then matched as an end of the trip ("pickup")
joined to a quantity ("longitude"), in either order.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise

_LONGEST_NAME = 200
_ENDS = {
    "origin": (
        "origin|orig|ori|org|o|pickup|pick|pu|p|start|started|starting|s|from|dep|depart|departure"
        "|source|src|begin|board|boarding|geton|on|up|origen|origem|origine|inicio|von|herkunft"
        "|上车|上車|上客|起点|起點|出发|出發|起始|开始|始发|起"
    ),
    "destination": (
        "destination|dest|des|dst|d|dropoff|drop|do|end|ended|ending|e|to|arr|arrive|arrival"
        "|target|finish|alight|alighting|getoff|off|destino|destinazione|arrivee|fin|ziel|nach"
        "|下车|下車|下客|终点|終點|目的|到达|到達|终止|结束|终|讫"
    ),
}
_PREFIX = "(?:(?:tpep|lpep|trip|ride|order|订单|乘客)(?!.$))?"  # "trips" is not "trip start"
_LON = "longitude|long|lon|lng|longitud|longitudine|laengengrad|langengrad|jingdu|jing|经度|經度"
_LAT = "latitude|lat|latitud|latitudine|breitengrad|weidu|wei|纬度|緯度|维度"
_X, _Y = "x|easting", "y|northing"
_SYSTEM = "(?:wgs84|wgs|gcj02|gcj|bd09|gps|deg|degrees|dd|coord|coordinate|坐标)?"
_SPOT = "(?:centroid|station|location|loc|point|position|stop|block|passenger|地点|位置|点|地|站)*"
_ZONE = (
    "zone|taxizone|zona|taz|area|region|district|cell|grid|h3|hex|geohash|区域|小区|网格|栅格|区"
)
_NUMBER = "(?:id|no|nr|num|number|code|编号|编码)"
_SHAPE = "geometry|geom|thegeom|wkt|wkb|coordinates|coords|lonlat|lnglat|坐标|经纬度"
_TIME = (
    "(?:datetime|dateandtime|timestamp|time|at|ts|dt|epoch|unixtime|zeit|uhrzeit|heure|hora"
    "|时间|時間|时刻|时间戳)(?:s|sec|secs|seconds|ms|utc|gmt|local|tr)?"
)
_DATE = "(?:date|datum|fecha|日期)"
_REQUEST = "(?:request|requested|req|rq|order|booking|booked|call|下单|订单|叫车|呼叫|发单)"
_UNITS_S = {
    "ms|msecs?|millis|milliseconds?|毫秒": 0.001,
    "s|secs?|seconds?|sek|sekunden|segundos|secondes|秒": 1.0,
    "m|mins?|minutes?|minuten|minutos|分钟|分": 60.0,
    "h|hrs?|hours?|stunden|horas|heures|小时": 3600.0,
}
_UNIT = f"(?:in)?(?:{'|'.join(_UNITS_S)})"
_RIDE = "(?:trip|ride|travel|journey|行程|行驶|载客|订单)"
_DURATION = (
    f"{_RIDE}?(?:duration|dur|dauer|duracion|duree|时长|用时|耗时)|{_RIDE}time|fahrzeit|fahrtdauer"
)


@cache
def _spellings() -> dict[str, list[str]]:
    """Return, for each meaning, patterns from the surest to the weakest."""
    found = {}
    for number, (end, spelled) in enumerate(_ENDS.items(), start=1):
        side = f"{_PREFIX}(?:{spelled})"

        def joined(part: str, side: str = side) -> str:
            return f"{side}{_SPOT}(?:{part})|(?:{part})(?:of|at)?{side}"

        for axis, degrees, metres in (("lon", _LON, _X), ("lat", _LAT, _Y)):
            found[f"{end}_{axis}"] = [
                joined(f"(?:{degrees})"),
                joined(f"{_SYSTEM}(?:{degrees}){_SYSTEM}"),
                f"(?:{degrees}){number}",
                joined(f"{_SYSTEM}(?:{metres}){_SYSTEM}") + f"|(?:{metres}){number}",
            ]
        found[f"{end}_zone"] = [
            joined(f"(?:{_ZONE}|location){_NUMBER}"),
            joined(f"{_ZONE}|communityarea"),
            joined(f"censustract|tract|(?:{_ZONE})name|{_NUMBER}(?<!stationid)"),
            joined("geocode") + f"|(?:geocode|{_ZONE}){number}",
        ]
        found[f"{end}_node"] = [joined(f"(?:osm)?(?:node|vertex){_NUMBER}?|nodeindex|osmid|节点")]
        found[end] = [joined(_SHAPE), f"{side}{_SPOT}"]
    start = f"{_PREFIX}(?:{_ENDS['origin']})"
    # Short words for the start make real words with a short one for time: "sat", "pts".
    found["time"] = [
        f"{_REQUEST}{_TIME}|requestedon",
        f"(?!.?(?:at|ts|dt)$)(?:{start}{_TIME}|{_TIME}(?:of)?{start})|startedon",
        f"(?!at$)(?:gps|定位|记录)?{_TIME}",
        "t|seconds|createdat|utc",
        f"(?:{_REQUEST}|{start})time{_UNIT}",
    ]
    finish = f"{_PREFIX}(?:{_ENDS['destination']}|completed?|finished|dropped(?:off)?|stop)"
    found["request_time"] = [
        f"{_REQUEST}(?:{_TIME}|{_DATE})|{_TIME}{_REQUEST}|createdat|requestedon"
    ]
    for meaning, side, surest in (("pickup_time", start, "pick"), ("dropoff_time", finish, "drop")):
        found[meaning] = [
            f"(?=.*{surest})(?:{side}{_TIME}|{_TIME}(?:of)?{side})",
            f"(?!.?(?:at|ts|dt)$)(?:{side}(?:{_TIME}|(?<=ed)on)|{_TIME}(?:of)?{side})",
            f"{side}{_DATE}|{_DATE}{side}",
        ]
    for meaning, unit in (("hour", "hour|hr|stunde|小时"), ("minute", "minute|分钟")):
        found[meaning] = [f"(?:{_REQUEST}|{start}(?<=..))?(?:{unit})(?:of(?:the)?day)?"]
    found["date"] = [
        f"{_REQUEST}{_DATE}",
        f"{start}{_DATE}|{_DATE}{start}",
        f"(?:trip|gps)?{_DATE}",
    ]
    return found | {
        "lon": [f"(?:gps|current|location|position)?(?:{_LON}){_SYSTEM}", f"(?:{_X}){_SYSTEM}"],
        "lat": [f"(?:gps|current|location|position)?(?:{_LAT}){_SYSTEM}", f"(?:{_Y}){_SYSTEM}"],
        "geometry": [_SHAPE, "polyline|route|trajectory|path|line|轨迹|point|location|position"],
        "count": [
            "(?:n|num|numberof|noof|total)?(?:trips|rides|orders|requests|pickups|journeys)"
            "|(?:trip|trips|ride|order|request|pickup|od)?counts?|订单数量?|订单量|出行量|出行次数",
            "flows?|volume|demand|cnt|freq|frequency|n|anzahl|fahrten|viajes|数量|次数|流量",
        ],
        "weight": [
            "all|allmodes|total|sum|value|(?:trip|od)?weights?|wt|commuters|workers|persons|people"
            "|travell?ers|lambda|λ|q|rate|intensity|(?:trips|requests|flow)per(?:hour|min|s|sec)"
        ],
        "duration_s": [
            "durations",
            f"(?:{_DURATION}){_UNIT}|{_RIDE}(?:seconds|secs|minutes|mins|hours)",
            _DURATION,
        ],
        "passengers": [
            "(?:n|num|numberof|noof)?(?:passengers|pax|riders)|(?:passenger|pax|rider)"
            "(?:count|cnt|num|number)|numberpassengers?|partysize|groupsize|乘客数量?|乘客人数|载客人数"
            "|fahrgaste|pasajeros|passagers",
        ],
        "fare": [
            "fare",
            "(?:trip|ride|base|basepassenger|meter)?fare(?:amount|amt)?(?:usd|eur|gbp|cny|rmb)?"
            "|fahrpreis|tarifa|车费",
            "total(?:amount|amt|fare|cost|price)|triptotal|(?:trip|ride)?price|(?:订单)?金额|费用",
        ],
        "vehicle": [
            f"(?:vehicle|veh|taxi|cab|car){_NUMBER}?|(?:车辆|出租车)(?:{_NUMBER}|标识)?|车牌号?|车号",
            f"driver{_NUMBER}?|medallion|plate|licen[cs]eplate|司机{_NUMBER}",
            "id|编号",
        ],
        "occupied": [
            "(?:is)?(?:occupied|occupancy|hired|busy|loaded)(?:status|flag)?|openstatus"
            "|passengerstatus|haspassenger|载客状态|载客|是否载客|空重车|空重车状态",
            "status|state|flag|passenger|状态|车辆状态|运营状态",
        ],
        "zone": [
            "locationid",
            f"(?:{_ZONE}){_NUMBER}|areanumbe|areanum1",
            "zone|taxizone|zona|taz|cell|grid|h3|hex|geohash|geoid\\d*|区域|小区|网格",
            f"{_NUMBER}|adcode",
            f"(?:{_ZONE})?name|region|district|名称",
        ],
    }


_compiled = cache(re.compile)  # there are too many patterns for the cache of `re`


@lru_cache(maxsize=2**15)
def bare(name: str) -> str:
    """Return `name` in lower case, without accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def find_columns(titles: Iterable[object], *spellings: str) -> list[int]:
    """Return the positions of the titles that have one of these spellings, the surest first.

    Each spelling is a pattern for a whole :func:`bare` name, and an earlier one is surer.
    """
    ranks = [_rank(bare(str(title)), spellings) for title in titles]
    return [at for _, at in sorted((rank, at) for at, rank in enumerate(ranks) if rank is not None)]


def find_roles(titles: Sequence[object], roles: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Return the position of the surest column for each of `roles` that any column has."""
    found = {role: find_columns(titles, *spellings) for role, spellings in roles.items()}
    return {role: positions[0] for role, positions in found.items() if positions}


@lru_cache(maxsize=2**15)
def _rank(name: str, spellings: tuple[str, ...]) -> int | None:
    return next((n for n, each in enumerate(spellings) if _compiled(each).fullmatch(name)), None)


@lru_cache(maxsize=2**15)
def meanings(name: str) -> dict[str, int]:
    """Return what a column of this name may hold, each with a rank: 0 is the surest."""
    if len(name) > _LONGEST_NAME or name.isdecimal():
        return {}
    without_unit = re.sub(r"[(\[（].*?[)\]）]", "", name)
    # Database exports put the table's name, and a dot, before each column's.
    for spelling in dict.fromkeys(map(bare, (name, without_unit, name.rpartition(".")[2]))):
        ranks = {meaning: _rank(spelling, tuple(each)) for meaning, each in _spellings().items()}
        if found := {meaning: rank for meaning, rank in ranks.items() if rank is not None}:
            return found
    return {}


def words(name: str) -> list[str]:
    """Split a name into lower-case words, at punctuation and at changes of case."""
    found = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[经經纬緯]度|毫秒|分钟|小时|[秒分]", name)
    return [word.lower() for word in found]


def stated_unit_s(name: str) -> float | None:
    """Return the seconds in the unit of time that ends a column's name, as in "Duration (min)"."""
    last = words(re.sub(r"(?i)[\W_]*of[\W_]*(the)?[\W_]*day", "", name))[-1:]
    stuck = re.fullmatch(f"(?:{_DURATION}|{_RIDE})(?:in)?(.{{2,}})", bare(name))
    for word in (*last, *(stuck.groups() if stuck else ())):
        for pattern, seconds in _UNITS_S.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def axis_in(name: str) -> str | None:
    """Return "lon" or "lat" if a name has a word for just one of them, whatever else it has."""
    return _only_match({"lon": _LON, "lat": _LAT}, words(name))


def end_in(name: str) -> str | None:
    """Return "origin" or "destination" if a name has a word for just one of them."""
    parts = words(name)
    joined = [first + second for first, second in pairwise(parts)]  # "drop off"
    return _only_match(_ENDS, [word for word in parts + joined if len(word) > 2 or word == "to"])


def _only_match(patterns: dict[str, str], parts: list[str]) -> str | None:
    found = [key for key in patterns if any(re.fullmatch(patterns[key], word) for word in parts)]
    return found[0] if len(found) == 1 else None


def says_zone(name: str) -> bool:
    """Tell whether a name holds a word for a zone or a station, so that its ids are not nodes."""
    return bool(re.search(f"{_ZONE}|location|tract|station|geo|code|msoa|lsoa", bare(name)))

"""The names of the columns of trips, from which the other kinds of table borrow.

Most join an end of the trip ("pickup") to a quantity ("longitude"), in either order.
"""

import re

from geocvr._core.units import SPELLINGS
from geocvr.io.columns.names import (
    ID,
    NUMBERS,
    SEARCHED,
    SURE,
    TRIMMED,
    Kind,
    Role,
    bare,
    has_word,
    match,
)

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
_SHAPE = "geometry|geom|thegeom|wkt|wkb|coordinates|coords|lonlat|lnglat|坐标|经纬度"
_TIME = (
    "(?:datetime|dateandtime|timestamp|time|at|ts|dt|epoch|unixtime|zeit|uhrzeit|heure|hora"
    "|时间|時間|时刻|时间戳)(?:s|sec|secs|seconds|ms|utc|gmt|local|tr)?"
)
_DATE = "(?:date|datum|fecha|日期)"
_REQUEST = "(?:request|requested|req|rq|order|booking|booked|call|下单|订单|叫车|呼叫|发单)"
_UNIT = f"(?:in)?(?:{'|'.join(SPELLINGS['time'].values())})"
VEHICLE_WORDS = "vehicle|veh|taxi|cab|car"
_RIDE = "(?:trip|ride|travel|journey|行程|行驶|载客|订单)"
_DURATION = (
    f"{_RIDE}?(?:duration|dur|dauer|duracion|duree|时长|用时|耗时)|{_RIDE}time|fahrzeit|fahrtdauer"
)


def _spellings() -> dict[str, list[str]]:
    """Return, for each role, patterns from the surest to the weakest."""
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
            joined(f"(?:{_ZONE}|location){ID}"),
            joined(f"{_ZONE}|communityarea"),
            joined(f"censustract|tract|(?:{_ZONE})name|{ID}(?<!stationid)"),
            joined("geocode") + f"|(?:geocode|{_ZONE}){number}",
        ]
        found[f"{end}_node"] = [joined(f"(?:osm)?(?:node|vertex){ID}?|nodeindex|osmid|节点")]
        found[end] = [joined(_SHAPE), f"{side}{_SPOT}"]
    start = f"{_PREFIX}(?:{_ENDS['origin']})"
    # Short words for the start make real words with a short one for time: "sat", "pts".
    found["time"] = [
        f"{_REQUEST}{_TIME}|requestedon",
        f"(?!.?(?:at|ts|dt)$)(?:{start}{_TIME}|{_TIME}(?:of)?{start})|startedon",
        f"(?!at$)(?:gps|定位|记录)?{_TIME}",
        "t|seconds|createdat|utc",
        f"(?:{_REQUEST}|{start})time{_UNIT}",
        f"(?:{_REQUEST}|{start}|time)offset",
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
            "flows?|volume|demand|cnt|freq|frequency|n|anzahl|(?:num|anzahl)?(?:fahrten|viajes)|数量|次数|流量",
            "(?:n|num|numberof|noof|total|sum)(?:records|rows|counts?|flows?|demand|bookings)",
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
            f"(?:{VEHICLE_WORDS}){ID}?|(?:车辆|出租车)(?:{ID}|标识)?|车牌号?|车号",
            f"driver{ID}?|medallion|plate|licen[cs]eplate|司机{ID}"
            f"|(?:bike|scooter|van|bus|shuttle|device|unit){ID}",
            "id|编号",
        ],
        "occupied": [
            "(?:is)?(?:occupied|occupancy|hired|busy|loaded)(?:status|flag)?|openstatus"
            "|passengerstatus|haspassenger|载客状态|载客|是否载客|空重车|空重车状态",
            "status|state|flag|passenger|状态|车辆状态|运营状态",
        ],
        "zone": [
            "locationid",
            f"(?:{_ZONE}){ID}|areanumbe|areanum1",
            "zone|taxizone|zona|taz|cell|grid|h3|hex|geohash|geoid\\d*|区域|小区|网格",
            f"{ID}|adcode",
            f"(?:{_ZONE})?name|region|district|名称",
        ],
    }


NAMES = _spellings()
CLOCK = r"(?s).{0,30}\d:\d\d.*"
TIME_WORDS = "(?:date)?time(?:stamp)?|ts|t|hours?|minutes?|period|interval|slot|when|时间"
BOOKED = Role(
    [
        f"(?:earliest|scheduled|planned|desired|preferred|prebooked|reservation|预约)"
        f"(?:{_ENDS['origin']})?(?:{_TIME})?|ept|(?:requested|booked)(?:pickup{_TIME}|for)"
    ],
    without="every rider is collected as soon as can be",
    like="earliest|scheduled|pre(?:booked|booking)|reservation",
)
_TIMES = ("time", "pickup_time", "dropoff_time")
TRIPS = Kind(
    "trips",
    "read_trips",
    {role: Role(names, "time" * (role in _TIMES)) for role, names in NAMES.items()}
    | {
        "time": Role(NAMES["time"], "time", "the trips have no times", TIME_WORDS),
        "date": Role(NAMES["date"], "", "all trips fall on one day", "date|day", r"(?s).*\d.*"),
        "count": Role(
            NAMES["count"],
            without="each row is one trip",
            like="counts?|cnt|trips|rides|records|freq|frequency|volume|flows?|qty|quantity",
            values=NUMBERS,
        ),
        "duration_s": Role(
            NAMES["duration_s"],
            "time",
            "the trips have no durations",
            "duration|dur|elapsed|tt|(?:trip|travel|ride)time",
        ),
        "dropoff_time": Role(NAMES["dropoff_time"], "time", "the trips have no durations"),
        "passengers": Role(
            NAMES["passengers"],
            without="each request is for one rider",
            like="passengers?|pax|riders|party|seats",
            values=r"\[?\d\d?([.,]0+)?\]?",
        ),
        "destination_zone": Role(NAMES["destination_zone"], "", "only the pick-ups are read"),
        "route": Role(),
        "utc_offset_s": Role(["utcoffsets"]),
        "earliest_pickup": BOOKED,
        "needs": Role(
            ["(?:special|rider|access)?(?:needs?|requirements?)"],
            without="any vehicle may take any rider",
            like="needs?|requirements?|wheelchair|wav|accessib.*",
        ),
        "wheelchair": Role(["(?:needs?)?wheelchair(?:flag|user|required)?|wavrequest(?:flag)?"]),
        "mode": Role((), "", "trips by every mode are requests for a taxi", "mode", usable=False),
        "status": Role(
            (), "", "trips of every status are requests", "status|cancell?ed", usable=False
        ),
    },
    helpers=("request_time", "hour", "geometry", "weight", "zone"),
)


def meanings(name: str, position: int = 0) -> dict[str, int]:
    """Return the roles that a column of trips with this name may have, each with its rank."""
    return match(TRIPS, name, TRIMMED if position < SEARCHED else SURE)[1]


def axis_in(name: str) -> str | None:
    """Return "lon" or "lat" if a name has a word for just one of them, whatever else it has."""
    return _only_match({"lon": _LON, "lat": _LAT}, name)


def end_in(name: str) -> str | None:
    """Return "origin" or "destination" if a name has a word for just one of them."""
    return _only_match({end: f"(?=...|to)(?:{each})" for end, each in _ENDS.items()}, name)


def _only_match(patterns: dict[str, str], name: str) -> str | None:
    found = [key for key, pattern in patterns.items() if has_word(name, pattern)]
    return found[0] if len(found) == 1 else None


def says_zone(name: str) -> bool:
    """Tell whether a name holds a word for a zone or a station, so that its ids are not nodes."""
    return bool(re.search(f"{_ZONE}|location|tract|station|geo|code|msoa|lsoa", bare(name)))

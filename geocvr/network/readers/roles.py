"""The roles of the columns of roads and of nodes, whatever tool wrote them."""

from geocvr.io.columns.names import ID, NUMBERS, Kind, Role, bare
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.trips.names import NAMES
from geocvr.io.travel_times import EDGE_WORDS, END_NAMES, LENGTH, SPEED_WORDS, TRAVEL_TIME_WORDS
from geocvr.network.osm import tags
from geocvr.network.speeds import CLASS_KMH

ONE_WAY = ("directed", "oneway", "isoneway", "onewaydir")
PERHAPS_ONE_WAY = (
    "dirtravel",
    "trafdir",
    "trafficdirection",
    "traveldirection",
    "direction",
    "dir",
)
"""These names may also hold something else, such as a compass direction."""
_SHAPE = ["geometry", "geom|thegeom|wkt|wktgeom|geometrywkt", "shape"]
_TIMES = [
    "traveltimes?",
    "(?:freeflow|ff|drive|driving)(?:travel)?time|(?:vdf)?fftt1?|tt|costs|minutes|seconds",
]
_SPEEDS = ["speed|kph|kmh|mph", "(?:free|freeflow|ff)speed"]
_AHEAD, _BACK = "(?:ab|ft|forward)?", "(?:ba|tf|backward|reverse)"
_BY_CLASS = "speeds follow from limits and classes"
EDGES = Kind(
    "roads",
    "load_network",
    {
        "source": Role(END_NAMES[0]),
        "target": Role(END_NAMES[1]),
        "length": LENGTH._replace(
            without="edges are straight lines", like="length|len|distance|dist", values=NUMBERS
        ),
        "speed": Role(
            [f"{_AHEAD}(?:{each}){_AHEAD}" for each in _SPEEDS],
            "speed",
            _BY_CLASS,
            SPEED_WORDS,
            r"(?s)\d.*",
        ),
        "travel_time": Role(
            [f"{_AHEAD}(?:{each}){_AHEAD}" for each in _TIMES],
            "time",
            "times follow from speeds",
            TRAVEL_TIME_WORDS,
            NUMBERS,
        ),
        **{
            f"reverse_{role}": Role(
                [f"{_BACK}(?:{each})|(?:{each}){_BACK}" for each in names], quantity
            )
            for role, names, quantity in (
                ("travel_time", _TIMES, "time"),
                ("speed", _SPEEDS, "speed"),
            )
        },
        "oneway": Role(
            (*ONE_WAY, *PERHAPS_ONE_WAY),
            without="it does not decide which way a road is driven",
            like="oneway|twoway|bidir.*|bothways?|dir|direction|directional|sens|sentido|richtung",
        ),
        "twoway": Role(["twoway|bidirectional|bidir|bothways|bothdirections|undirected"]),
        "reverse_cost": Role(["reversecost|costreverse|rcost"]),
        "cost": Role(["cost"]),
        "modes": Role(
            ["alloweduses|(?:allowed)?modes?|allow|permissions|tsysset"],
            without="taxis may use every road",
            like="modes?|uses|allow|allowed|disallow|permitted",
        ),
        "highway": Role(
            ["highway", "fclass", "facilitytype", "linktypename", "roadclass"],
            without="roads have no class",
            like="type|class|category|kind|highway",
            values="|".join(CLASS_KMH),
        ),
        "name": Role(["name", "streetname", "roadname"]),
        "maxspeed": Role(
            [
                f"maxspeed{_AHEAD}",
                "(?:posted)?speed(?:limit|lim|max)|postedspeed|max(?:kph|kmh|mph)",
            ],
            "speed",
        ),
        "geometry": Role(_SHAPE),
        "geometry_id": Role(["geometryid"]),
        "other_tags": Role(["othertags"]),
        **{key: Role([bare(key)]) for key in tags.RULE_KEYS},
    },
    own=EDGE_WORDS,
    helpers=("cost", "geometry_id", "other_tags", *tags.RULE_KEYS),
)
NODES = Kind(
    "roads",
    "load_network",
    {
        "node": Role(["nodeid", "nodeindex", "node", "osmid", "id", "index", "n", ID, ""]),
        **{
            axis: Role([axis, f"{axis}coord", f"pos{axis}", *NAMES[name]])
            for axis, name in (("x", "lon"), ("y", "lat"))
        },
        "node_geometry": Role(_SHAPE),
        "stop_only": Role(["isstoponly"]),
    },
    own="node|vertex|junction",
    helpers=("stop_only",),
)


def end_columns(resolver: Resolver) -> list[Plan]:
    """Return the pairs of columns that may hold the ids of the edges' two nodes."""
    sources, targets = resolver.ranked("source"), resolver.ranked("target")
    pairs = [(u, v) for rank, u in sources for other, v in targets if rank == other]
    pairs = pairs or [(u, v) for _, u in sources[:1] for _, v in targets[:1]]
    return [{"source": u, "target": v} for u, v in pairs]

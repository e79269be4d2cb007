"""The JSON schemas of ``/openapi.json``. They describe; the dispatcher's own readers check."""

from geocvr._core import limits
from geocvr._core.files import Json


def _field(kinds: str, description: str = "") -> Json:
    return {"type": kinds.split()} | ({"description": description} if description else {})


def _object(*required: str, **properties: Json) -> Json:
    return {"type": "object", "required": list(required), "properties": properties}


def _list(items: Json, description: str = "", most: int | None = None) -> Json:
    return _field("array", description) | {"items": items} | ({"maxItems": most} if most else {})


_ID, _NUMBER = _field("string integer"), _field("number null")
_OPTIONAL_ID = _field("string integer null")
_TIME = _field("string number", "Seconds, a time of day or a datetime. Keep to one form.")
_REFERENCE = _field("string number null", "The caller's own. It comes back with the reply.")

_VEHICLE = _object(
    id=_ID,
    lon=_NUMBER,
    lat=_NUMBER,
    status=_field("string", "idle, assigned, carrying, off_duty, to_charger, queuing or charging"),
    heading=_field("number null", "Degrees clockwise from north."),
    **dict.fromkeys(("dropoff_lon", "dropoff_lat", "dropoff_in_s", "seats", "soc"), _NUMBER),
    type=_field("string null"),
)
_REQUEST = _object(
    id=_ID,
    time=_TIME,
    status=_field("string", "waiting, assigned, picked_up or canceled"),
    **dict.fromkeys(("lon", "lat", "destination_lon", "destination_lat"), _NUMBER),
    **dict.fromkeys(("passengers", "wait_s"), _NUMBER),
)
UPDATE = _object(
    "time",
    time=_TIME,
    vehicles=_list(_VEHICLE, "The whole fleet. If left out, it is as it was.", limits.FLEET),
    requests=_list(_REQUEST, "Those that are new or have changed.", limits.UPDATE_REQUESTS),
    reference=_REFERENCE,
) | {"additionalProperties": False}

_ADVISED = _object(
    "vehicle",
    vehicle=_ID,
    **dict.fromkeys(("lon", "lat", "target_lon", "target_lat", "distance_m"), _NUMBER),
    target=_field("string integer null", "The id of the node to drive to."),
    changed=_field("boolean", "Whether this is news to the driver."),
    problem=_field("string null", "Why the vehicle could not be placed."),
    request=_field("string integer null", "With matching: the rider to pick up next."),
    charger=_OPTIONAL_ID,
    until_soc=_NUMBER,
    route=_list(_list(_field("number")), "Pairs of lon and lat."),
)
ADVICE = _object(
    "time",
    "vehicles",
    time=_field("string number null"),
    vehicles=_list(_ADVISED),
    requests_left_out=_field("integer"),
    left_out=_list(_object(request=_OPTIONAL_ID, row=_field("integer"), problem=_field("string"))),
    unmatched=_list(_ID, "With matching: the requests that wait without a vehicle."),
    reference=_REFERENCE,
    warnings=_list(_field("string")),
    repeated=_field("boolean", "The update had come before, and was not applied again."),
)
HEALTH = _object(
    status=_field("string", "'ok', or 'not saving'"),
    time=_field("string null", "That of the last update."),
    feed_age_s=_field("number null", "The seconds since it came."),
    updates=_field("integer"),
    refused=_field("integer", "Bad updates since the service started."),
    saved_updates=_field("integer null", "How many of the updates a restart would keep."),
    save_error=_field("string null"),
)
ERROR = _object(
    "error",
    "field",
    error=_field("string"),
    field=_field("string null", "The key of the update, or the header, that is at fault."),
    reference=_REFERENCE,
)


def content(schema: Json, description: str) -> Json:
    """Return the description of a body."""
    return {"description": description, "content": {"application/json": {"schema": schema}}}

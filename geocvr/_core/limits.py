"""The largest inputs that geocvr accepts. Each is checked before memory is allocated for it."""

from geocvr._core.units import DAY_S

FLEET = 100_000
REQUESTS = 5_000_000
DURATION_S = 31 * DAY_S
CONTROL_STEPS = 1_000_000
RADIUS_M = 100_000
RASTER_PIXELS = 16_000_000
DOWNLOAD_AREA_KM2 = 25_000
TABLE_COLUMNS = 20_000
DECOMPRESSED_BYTES = 16 * 2**30
RECORD_CELLS = 200_000_000  # records times their different keys, if most are absent
SHIFTS = 1_000_000
SITES = 1_000
GIVEN_SITES = 10_000  # chargers, stands or depots
SEATS = 1000
FEATURES = 30
VEHICLE_TYPES = 100
CANDIDATES = 100_000
EXPLORED_VEHICLES = 2_000
PARTITIONS = 10_000
UPDATE_REQUESTS = 200_000
UPDATE_CELLS = 10_000_000
UPDATE_BYTES = 64 * 2**20
REFERENCE_CHARACTERS = 200
MATCHED_REQUESTS = 2_000  # in one update
MATCHED_PAIRS = 20_000_000  # those requests times the fleet

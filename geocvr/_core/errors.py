"""The exception and warning classes."""

from collections.abc import Iterator
from contextlib import contextmanager


class GeocvrError(Exception):
    """Something that the user can mend. The message names the cause and the way out."""

    field: str | None = None  # the part of a dispatcher's update that is at fault


class SettingsError(GeocvrError, ValueError):
    """A setting is outside what is allowed, or the settings together cannot run."""


class GridlockError(SettingsError):
    """So many cars are on the road that the MFD's speed has fallen to zero."""


class DataError(GeocvrError, ValueError):
    """A file, table or graph cannot be read, or does not fit the network."""


class NoTripsError(DataError):
    """The trips could be read, but none of them is complete and on the network."""


class DownloadError(GeocvrError):
    """A place could not be fetched from OpenStreetMap."""


class GeocvrWarning(UserWarning):
    """The work went on, but its result may not be what the user meant."""


@contextmanager
def about(field: str) -> Iterator[None]:
    """Put down to `field` any error of the user's that the block raises."""
    try:
        yield
    except GeocvrError as error:
        error.field = field
        raise
    except (OverflowError, UnicodeError) as error:
        with about(field):
            raise DataError(f"Cannot read a value of {field}: {error}.") from error


# Tracebacks name each class as users import it.
for _kind in (GeocvrError, SettingsError, GridlockError, DataError, DownloadError, GeocvrWarning):
    _kind.__module__ = "geocvr"

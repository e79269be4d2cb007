"""The command that advises a live fleet over HTTP."""

import gc
import os
import re
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Annotated

import typer

from geocvr._core import checks
from geocvr._core.errors import GeocvrError, SettingsError
from geocvr._core.notes import note, warn
from geocvr.cli.dispatch import LIVE_RUN, Live, Output, explained, prepare
from geocvr.cli.options import Answer, Data, Given, Reading, option
from geocvr.service.guard import is_loopback

_SAFE_TOKEN = 16  # characters


@dataclass
class Address:
    """Where the service listens, and for whom."""

    host: Annotated[
        str, option("ADDRESS", "Any but a loopback address needs a token.", "127.0.0.1")
    ] = "127.0.0.1"
    port: Annotated[str, option("N", "0 takes any that is free.", "8000")] = "8000"
    token: Annotated[
        str | None, option("TEXT", "The secret that callers must send. Or set GEOCVR_TOKEN.")
    ] = None


def serve(
    *,
    data: Data,
    run: Annotated[Given, LIVE_RUN],
    live: Live,
    output: Output,
    address: Address,
    reading: Reading,
) -> Answer:
    """Advise a live fleet over HTTP, with a live map."""
    from geocvr.cli.parsing import quantity

    port, token = checks.whole("--port", quantity(address.port), 0, 65535), _token(address)
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise GeocvrError(
            'geocvr serve needs FastAPI and uvicorn. In your clone, run: pip install ".[serve]"'
        )
    from geocvr.service import app
    from geocvr.service.session import Session

    with app.claim(address.host, port) as listening:
        feed = prepare(data, run, live, output, reading)
        session = Session(
            feed.dispatcher,
            folder=feed.folder,
            save_every=feed.save_every,
            routes=output.routes,
            hints=feed.hints,
            explain=explained,
        )
        served = app.build_app(session, token)
        gc.freeze()  # else the collector walks all that is loaded, in the middle of updates
        host = f"[{address.host}]" if ":" in address.host else address.host
        url = f"http://{host}:{listening.getsockname()[1]}"
        note(f"Ready at {url}: {repr(feed.dispatcher).strip('<>')}.")
        app.run(served, listening)
    raise typer.Exit


def _token(address: Address) -> str | None:
    token = os.environ.get("GEOCVR_TOKEN") if address.token is None else address.token
    if token is None:
        if not is_loopback(address.host):
            raise SettingsError(
                f"Other machines could reach --host {address.host!r}, so it needs a token. Set "
                "GEOCVR_TOKEN to a long random secret, or pass --token."
            )
    elif not re.fullmatch("[!-~]{1,1000}", token):
        raise SettingsError("The token must be 1 to 1,000 ASCII letters, digits or signs.")
    elif len(token) < _SAFE_TOKEN:
        warn(f"A token of under {_SAFE_TOKEN} characters is easy to guess.")
    return token

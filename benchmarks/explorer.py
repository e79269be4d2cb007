"""How soon the explorer's cells follow a drag, in JupyterLab in Chromium."""

import shutil
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.measuring import Inputs, Row
from tests.viz.conftest import QUIET
from tests.viz.explorer.lab import Notebook, jupyter_lab

MOVES = 60
CELL = """
import geocvr
from pathlib import Path
from tests.network.osm.loopback import OsmServer

with OsmServer.recorded(Path({folder!r})):
    view = geocvr.Explorer("Futian, Shenzhen", vehicles=150, method={method!r})
view
"""
# From the pointer's event until the frame with the new cells has been drawn.
WATCH = """(container) => {
    const { explorer } = container, show = explorer.show.bind(explorer);
    let moved;
    window.delays = [];
    container.addEventListener("pointermove", (event) => (moved = event.timeStamp));
    explorer.show = (scene) => {
        show(scene);
        requestAnimationFrame(() => setTimeout(() => delays.push(performance.now() - moved)));
    };
}"""


def delays_ms(notebook: Any) -> list[float]:
    """Drag a vehicle across the map, and after each move wait for its cells."""
    page = notebook.page
    x, y = notebook.pixel_of(*notebook.value("view.vehicles[['lon', 'lat']].iloc[0].tolist()"))
    goal = notebook.pixel_of(114.06, 22.535)
    page.mouse.move(x, y)
    notebook.map.evaluate(WATCH)
    page.mouse.down()
    for done, (x_now, y_now) in enumerate(np.linspace((x, y), goal, MOVES + 1)[1:] + 4):
        page.mouse.move(x_now, y_now)
        page.wait_for_function(f"() => delays.length > {done}")
    return page.evaluate("delays")


def drag(inputs: Inputs) -> Iterator[Row]:
    """Time a drag among 150 vehicles on Futian, from the recorded replies of OpenStreetMap."""
    replies = str((inputs.data / "shenzhen").resolve())
    with (
        tempfile.TemporaryDirectory() as folder,
        jupyter_lab(folder) as server,
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for method in ("plane", "graph"):
            notebook = Notebook(browser, server, folder, CELL.format(folder=replies, method=method))
            median, slow = np.percentile(delays_ms(notebook), [50, 95])
            notebook.close()
            yield Row(f"From a drag to the {method} cells, median", median, "ms", at_most=150)
            yield Row("The same, 95th percentile", slow, "ms", at_most=150)

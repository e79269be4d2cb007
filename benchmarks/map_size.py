"""How long the default run's map and report take to write, and how large they are.

Run ``python benchmarks/map_size.py [PLACE]``. The place is the demo city unless one is given.
"""

import sys
import tempfile
import time
from pathlib import Path

import geocvr


def measure(network: geocvr.Network) -> dict[str, float]:
    """Return the seconds and megabytes of each page, without the simulation.

    The seconds include importing Folium and Matplotlib, if this process has not done so yet.
    """
    result = geocvr.simulate(network, progress=False)
    writers = {"map": lambda path: result.explore().save(path), "report": result.report}
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            path, began = Path(folder, f"{name}.html"), time.perf_counter()
            write(path)
            figures[f"{name}_s"] = time.perf_counter() - began
            figures[f"{name}_mb"] = path.stat().st_size / 1e6
    return figures


if __name__ == "__main__":
    place = sys.argv[1] if len(sys.argv) > 1 else "demo"
    for name, value in measure(geocvr.load_network(place)).items():
        print(f"{name:10}{value:6.2f}")

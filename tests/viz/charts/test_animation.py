import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image

import geocvr
from geocvr.viz.charts.fleet_picture import FleetPicture
from geocvr.viz.style import STATE_COLORS
from tests import towns
from tests.viz.screen import AWKWARD


@pytest.fixture(scope="module")
def ride():
    return towns.replay(towns.grid(4), [0], [(100, 2, 15)])


def test_a_gif_shows_the_vehicle_where_it_was(ride, tmp_path):
    ride.animate(tmp_path / "a.gif", start=50, end="00:02:50", frames=3, fps=5, width=900)
    picture = FleetPicture(ride, AWKWARD, 900)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.width, gif.info["duration"]) == (3, 900, 200)
        for frame, time in enumerate((50, 110, 170)):
            gif.seek(frame)
            [vehicle] = ride.vehicles(time).to_crs(ride.network.crs).itertuples()
            x, y = picture._axes.transData.transform(vehicle.geometry.coords[0])
            pixel = gif.convert("RGB").getpixel((int(x), int(gif.height - y)))
            assert to_hex(np.array(pixel) / 255) == STATE_COLORS[vehicle.state]
    picture.draw(170)
    assert {"00:02", f"Roads: {ride.network.source}"} <= {
        t.get_text() for t in picture._figure.texts
    }


def test_what_cannot_be_animated_is_refused(ride, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name, given, message in [
        ("a.mp4", {}, "needs the program ffmpeg"),
        ("a.png", {}, r"\.gif"),
        ("a.gif", {"start": "09:00"}, "the run lasts"),
        ("a.gif", {"frames": 50_000}, "too much memory"),
    ]:
        with pytest.raises(geocvr.GeocvrError, match=message):
            ride.animate(tmp_path / name, **given)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(shutil.which("ffmpeg") is None, reason="there is no ffmpeg on PATH")
def test_ffmpeg_reads_the_video_back(ride, tmp_path):
    ride.animate(tmp_path / "a.mp4", frames=4, width=301)
    subprocess.run(["ffmpeg", "-i", "a.mp4", "%d.png"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("*.png"))) == 4

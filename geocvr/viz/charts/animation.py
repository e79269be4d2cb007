"""Write a run as an animated GIF or, with ffmpeg, as an MP4 video."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image

from geocvr._core import checks
from geocvr._core.errors import GeocvrError, SettingsError
from geocvr._core.files import PathLike, as_path, atomic_file
from geocvr._core.notes import progress_bar
from geocvr.simulation.results.clock import RunTime
from geocvr.simulation.results.result import Result
from geocvr.viz.charts.fleet_picture import FleetPicture, palette_for

_DEFAULT_S = 1200
_GIF_COLORS = 48
_GIF_PIXELS = 1_000_000_000  # all of a GIF's frames are in memory at once


def write_animation(
    result: Result,
    path: PathLike,
    start: RunTime | None,
    end: RunTime | None,
    *,
    frames: int,
    fps: float,
    width: int,
) -> None:
    """Write the file of :meth:`Result.animate`, atomically."""
    suffix = checks.choice("An animation's suffix", as_path(path).suffix.lower(), (".gif", ".mp4"))
    frames, fps = checks.whole("frames", frames, 2, 100_000), checks.number("fps", fps, 0.1, 50)
    width, ffmpeg = checks.whole("width", width, 200, 4000), shutil.which("ffmpeg")
    if suffix == ".mp4" and ffmpeg is None:
        raise GeocvrError(
            "An MP4 video needs the program ffmpeg, which is not on the PATH. Install it, or "
            "write a .gif file."
        )
    if suffix == ".gif" and frames * width**2 > _GIF_PIXELS:
        raise SettingsError(
            f"A GIF of {frames:,} frames, {width:,} pixels wide, takes too much memory. Lower "
            "frames or width, or write an .mp4 file."
        )
    times = np.linspace(*_window(result, start, end), frames)
    with atomic_file(path) as draft:
        picture = FleetPicture(result, result.settings["policy"], width)

        def images() -> Iterator[Image.Image]:
            with progress_bar(frames, "frame", None) as bar:
                for time in times:
                    yield picture.draw(time)
                    bar.update()

        sample = picture.draw(times[frames // 2])
        if suffix == ".gif":
            _write_gif(images(), sample, draft, fps)
        else:
            _write_mp4(images(), sample, draft, fps, str(ffmpeg))


def _window(result: Result, start: RunTime | None, end: RunTime | None) -> tuple[float, float]:
    """Return the times to show. Where a bound is left out, they span twenty minutes."""
    clock = result.clock
    if start is None and end is None:
        latest = max(clock.duration_s - _DEFAULT_S, clock.warmup)
        start = float(np.clip(result.peak_s - _DEFAULT_S / 2, clock.warmup, latest))
    if end is None:
        end = min(clock.seconds(start or 0, "start") + _DEFAULT_S, clock.end_s)
    elif start is None:
        start = max(clock.seconds(end, "end") - _DEFAULT_S, 0)
    return clock.window(start, end)


def _write_gif(images: Iterator[Image.Image], sample: Image.Image, path: Path, fps: float) -> None:
    """Give all frames one palette and no dithering, so that each stores only what has changed."""
    palette = palette_for(sample, _GIF_COLORS)
    frames = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in images)
    next(frames).save(path, "GIF", save_all=True, append_images=frames, duration=1000 / fps, loop=0)


def _write_mp4(
    images: Iterator[Image.Image], sample: Image.Image, path: Path, fps: float, ffmpeg: str
) -> None:
    source = f"-f rawvideo -pix_fmt rgb24 -s {sample.width}x{sample.height} -r {fps:g} -i -"
    video = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p -movflags +faststart"
    command = [ffmpeg, "-v", "error", *source.split(), *video.split(), str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin is not None
        with suppress(BrokenPipeError):  # it has failed, and says why below
            for image in images:
                process.stdin.write(image.tobytes())
        complaint = process.communicate()[1].decode(errors="replace").strip()
    if process.returncode:
        raise GeocvrError(f"ffmpeg could not write the video ({complaint}). Try a .gif file.")

"""Format results as text, and check output paths before the work begins."""

import json
import math
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geocvr._core.errors import SettingsError
from geocvr._core.files import as_path, atomic_file, check_writable, csv_text
from geocvr.cli.options import Format
from geocvr.simulation.results.metric_formats import MAIN_METRICS, METRICS

if TYPE_CHECKING:
    import folium

_DIGITS = {name: 3 if METRICS[name].unit == "%" else 1 for name in MAIN_METRICS}


def json_text(value: object) -> str:
    """Return strict JSON, in which a table is a list of rows and a missing number is null."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False)


def table_text(table: pd.DataFrame, style: Format) -> str | None:
    """Return `table` as JSON or CSV if one of them was asked for."""
    return json_text(table) if style.json else csv_text(table) if style.csv else None


def means_text(summary: pd.DataFrame) -> str:
    """Return a row for each policy, with the mean of each main metric ± its 95% interval."""
    return _by_group(summary, [summary.columns[0]], "mean", "high", "")


def comparison_text(table: pd.DataFrame) -> str:
    """Return the means of :func:`compare`, and below them the differences from the baseline."""
    key = table.columns[0]
    baseline, seeds = table[key].iloc[0], table["runs"].max()
    others = _by_group(table[table[key] != baseline], [key], "difference", "difference_high", "+")
    return (
        f"Means over {seeds} seed{'s' * int(seeds > 1)}, ± their 95% intervals\n{means_text(table)}"
        f"\n\nDifferences from {baseline}, seed by seed\n{others}"
    )


def curve_text(curve: pd.DataFrame) -> str:
    """Return the main metrics of each fleet that was tried."""
    verdict = np.where(curve["gridlock"], "gridlock", np.where(curve["meets"], "yes", "no"))
    shown = curve.reindex(columns=list(_DIGITS)).round(_DIGITS).assign(meets=verdict)
    return _fitted(shown.set_axis(pd.Index(curve["fleet"])))


def costs_text(costs: pd.DataFrame | None) -> str:
    """Return a table of costs, to follow other text, if there is one."""
    return "" if costs is None else f"\n\n{costs.to_string(float_format='{:,.2f}'.format)}"


def rows_text(table: pd.DataFrame) -> str:
    """Return the runs of a sweep or their summary: the main metrics on a terminal, else CSV."""
    if sys.__stdout__ is None or not sys.__stdout__.isatty():
        return csv_text(table)
    last = "metric" if "metric" in table else "seed"
    keys = list(table.columns[: table.columns.get_loc(last)])
    if last == "metric":
        shown = _by_group(table, keys, "mean", "high", "")
    else:
        shown = _fitted(
            table.set_index([*keys, "seed"]).reindex(columns=list(_DIGITS)).round(_DIGITS)
        )
    return f"{shown}\n\nFor every metric, add --csv."


def write_map(page: "folium.Map", path: Path) -> None:
    """Write a Folium map atomically."""
    with atomic_file(path) as draft:
        page.save(str(draft))


def output_file(flag: str, text: str, suffixes: tuple[str, ...]) -> Path:
    """Return the path of a file that can be written, and that has one of `suffixes`."""
    path = as_path(text)
    if path.suffix.lower() not in suffixes:
        raise SettingsError(f"{flag} takes a file that ends in {' or '.join(suffixes)}: {text!r}.")
    output_folder(flag, str(path.parent))
    if path.is_dir():
        raise SettingsError(f"{flag} takes a file, and {text} is a folder.")
    return path


def output_folder(flag: str, text: str) -> Path:
    """Return the path of a folder that can be made and written to. Nothing is left behind."""
    if not text.strip():
        raise SettingsError(f"{flag} is empty. Give it a path.")
    path = as_path(text)
    try:
        nearest = next((each for each in (path, *path.absolute().parents) if each.exists()), None)
        if nearest is None:
            raise SettingsError(f"Cannot write to {flag} {text}: there is no such drive.")
        if not nearest.is_dir():
            raise SettingsError(f"{flag} needs a folder at {nearest}, but that is a file.")
        check_writable(nearest)
    except OSError as error:
        raise SettingsError(f"Cannot write to {flag} {text}: {error.strerror}.") from error
    return path


def _by_group(table: pd.DataFrame, keys: list[str], centre: str, high: str, sign: str) -> str:
    cells: dict[str, dict[Any, str]] = {name: {} for name in _DIGITS}
    for row in table[table["metric"].isin(_DIGITS)].to_dict("records"):
        digits, half = _DIGITS[row["metric"]], row[high] - row[centre]
        text = "-" if math.isnan(row[centre]) else f"{row[centre]:{sign},.{digits}f}"
        interval = "" if math.isnan(half) else f" ± {half:,.{digits}f}"
        cells[row["metric"]][tuple(row[key] for key in keys) or ("",)] = text + interval
    groups = pd.DataFrame(cells)
    return _fitted(groups.rename_axis(keys) if keys not in ([], ["policy"]) else groups)


def _fitted(table: pd.DataFrame) -> str:
    """Return a table no wider than the terminal: columns that do not fit go on below."""
    width = shutil.get_terminal_size().columns
    options: dict[str, Any] = {"na_rep": "-", "sparsify": False}
    blocks: list[list[str]] = [[]]
    for name in table:
        lines = table[[*blocks[-1], name]].to_string(**options).splitlines()
        if blocks[-1] and max(map(len, lines)) > width:
            blocks.append([])
        blocks[-1].append(name)
    return "\n\n".join(table[block].to_string(**options) for block in blocks)


def _plain(value: object) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict | pd.Series):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value

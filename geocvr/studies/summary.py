"""Average runs over their seeds, with 95% confidence intervals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import DataError, SettingsError


def summarize(
    runs: pd.DataFrame,
    *,
    by: str | Iterable[str] | None = None,
    metrics: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Average the runs of a sweep over their seeds.

    Parameters
    ----------
    runs
        What :func:`sweep` returned, or its ``runs.csv`` as a DataFrame.
    by
        The columns that tell the groups apart. By default, those before ``seed``.
    metrics
        The columns to average. By default, the numeric ones after ``seed``.

    Returns
    -------
    pandas.DataFrame
        A row for each group and ``metric``: the number of ``runs`` that have a value, their
        ``mean``, and the ``low`` and ``high`` ends of its 95% interval by Student's t. One run
        gives no interval.
    """
    if not isinstance(runs, pd.DataFrame) or "seed" not in runs or runs.empty:
        raise DataError("summarize takes the rows of a sweep: a DataFrame with a seed column.")
    at = runs.columns.get_loc("seed")
    numeric = runs.select_dtypes("number").columns.drop(["seed", "error"], errors="ignore")
    keys = _columns("by", by, runs.columns, runs.columns[:at])
    after = [name for name in runs.columns[at:] if name in numeric and name not in keys]
    names = _columns("metrics", metrics, numeric, after)
    if runs.duplicated([*keys, "seed"]).any():
        raise SettingsError(
            "A seed appears twice in one group, so its runs are not independent. Name every "
            "column that tells runs apart in by=, or select the rows first."
        )
    groups = runs.groupby(keys, sort=False, dropna=False, observed=True) if keys else [((), runs)]
    rows = [
        {**dict(zip(keys, key, strict=True)), "metric": name, **interval(group[name])}
        for key, group in groups
        for name in names
    ]
    return pd.DataFrame(rows)


def interval(values: pd.Series) -> dict[str, float]:
    """Return the ``runs``, ``mean``, ``low`` and ``high`` of the values that are not missing."""
    from scipy.special import stdtrit

    known = values.dropna().to_numpy(float)
    count, half = len(known), np.nan
    mean = known.mean() if count else np.nan
    if count > 1:
        half = stdtrit(count - 1, 0.975) * known.std(ddof=1) / np.sqrt(count)
    return {"runs": count, "mean": mean, "low": mean - half, "high": mean + half}


def _columns(
    name: str, given: str | Iterable[str] | None, allowed: pd.Index, default: Iterable[str]
) -> list[str]:
    if given is None:
        return list(default)
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [checks.choice(f"Each of {name}", each, list(map(str, allowed))) for each in listed]

"""Recorded results stay the same."""

import json

import numpy as np
import pandas as pd
import pytest

import geocvr
from tests.simulation.recorded_runs import CASES, FOLDER, settings_of

REQUESTS = pd.read_parquet(FOLDER / "requests.parquet")
METRICS = json.loads((FOLDER / "metrics.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_requests_and_metrics_are_unchanged(name):
    result, recorded = geocvr.simulate(**settings_of(name)), REQUESTS.loc[name]
    assert list(result.requests)[: recorded.shape[1]] == list(recorded)
    found, wanted = (
        table[list(recorded)].to_numpy(float, na_value=np.nan)
        for table in (result.requests, recorded)
    )
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-5)
    assert result.metrics[: len(METRICS[name])].to_dict() == pytest.approx(METRICS[name], rel=1e-8)

import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import geocvr
from geocvr.viz.charts import figure as chart
from geocvr.viz.charts.figure import new_figure, plain, save_figure
from tests.viz.screen import AWKWARD


def test_the_charts_show_the_results_own_numbers(run):
    states, waits, outcomes, kilometres = run.plot().axes
    assert states.get_ylim() == (0, 40)
    assert [label.get_text() for label in states.get_xticklabels()][1:3] == ["08:00", "08:10"]
    canceled, served = ([bar.get_height() for bar in bars] for bars in outcomes.containers)
    assert (sum(canceled), sum(served)) == (run.metrics["canceled"], run.metrics["served"])
    mean = np.nansum(waits.lines[0].get_ydata() * served) / sum(served)
    assert mean == pytest.approx(run.metrics["mean_wait_s"])
    totals = [line.get_ydata()[-1] for line in kilometres.lines[:2]]
    at_end = run.timeline.set_index("time_s").loc[3600, ["rebalancing_km", "pickup_km"]]
    assert totals == pytest.approx(at_end.tolist())


def test_charts_span_the_hours_that_have_requests(town):
    result = geocvr.simulate(town(), fleet=5, rates=[0, 0, 60, 0], control_period=60)
    for axes in result.plot().axes:
        assert axes.get_xlim() == pytest.approx((7200, 10800), abs=400)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fonts", [chart._families(), ["DejaVu Sans"]], ids=["installed", "no CJK"])
def test_users_text_stays_text(fonts, monkeypatch, tmp_path):
    monkeypatch.setattr(chart, "_families", lambda: fonts)
    figure = new_figure(size=(12, 3))
    figure.axes[0].plot([0, 1], label=plain(f"_{AWKWARD}"))
    figure.axes[0].legend()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(figure, tmp_path / "chart.svg")
    assert "$a^$ 深南大道</text>" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_chart_is_saved_only_in_a_known_format(tmp_path):
    with pytest.raises(geocvr.SettingsError, match=r"\.png"):
        save_figure(new_figure(), tmp_path / "chart.docx")
    assert list(tmp_path.iterdir()) == []


def test_maps_load_no_matplotlib_and_charts_no_pyplot():
    code = (
        "import sys, geocvr.viz.maps.page;"
        "assert 'matplotlib' not in sys.modules;"
        "from geocvr.viz.charts.figure import new_figure; new_figure()._repr_png_();"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

import numpy as np
import pandas as pd
import pytest

import geocvr

RUNS = pd.DataFrame(
    {
        "policy": ["do_nothing"] * 2 + ["_a|b* 5% <i>\n{$x^2$}\\"] * 2,
        "seed": [0, 1, 0, 1],
        "completion_rate": [0.80, 0.82, 0.9, np.nan],
        "rebalancing_km": [0, 0, 1200, 1202],
    }
)


def test_markdown_has_means_with_half_their_intervals():
    lines = geocvr.format_table(geocvr.summarize(RUNS)).splitlines()
    cells = [[cell.strip() for cell in line[1:-1].split(" | ")] for line in lines]
    assert cells[0] == ["Policy", "Requests served (%)", "Rebalancing (km)"]
    assert cells[2] == ["do_nothing", "81.0 ± 12.7", "0 ± 0"]  # t is 12.706 for two seeds
    assert cells[3] == [r"\_a\|b\* 5% \<i\> {\$x^2\$}\\", "90.0", "1,201 ± 13"]


def test_latex_keeps_text_as_text():
    text = geocvr.format_table(geocvr.summarize(RUNS), "latex", metrics="rebalancing_km")
    assert text.splitlines()[0] == r"\begin{tabular}{lr}"
    assert text.splitlines()[5] == (
        r"\_a\textbar{}b{*} 5\% \textless{}i\textgreater{} \{\$x\textasciicircum{}2\$\}"
        r"\textbackslash{} & 1,201 $\pm$ 13 \\"
    )


def test_what_is_no_summary_is_refused():
    with pytest.raises(geocvr.DataError, match="compare or summarize"):
        geocvr.format_table(RUNS)
    with pytest.raises(geocvr.SettingsError, match="completion_rate"):
        geocvr.format_table(geocvr.summarize(RUNS), metrics=["completion"])

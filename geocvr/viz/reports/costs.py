"""The part of every report that gives costs and revenue, if there are prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geocvr._core.text import listing
from geocvr.simulation.results.costs import PRICES, check_prices
from geocvr.simulation.results.metric_formats import Metric
from geocvr.simulation.results.result import Result
from geocvr.viz.reports.page import policy_table, row_table

TOTAL, PER_RIDE = Metric("Total"), Metric("Per ride", "", 2)
# Each row of the table, and the prices of which it needs one.
_ROWS = {
    "time_cost": ("Time on duty", [{"per_vehicle_hour"}]),
    "distance_cost": ("Driving", [{"per_km"}]),
    "energy_cost": ("Energy", [{"per_kwh"}]),
    "cost": ("Cost", [costs := {"per_vehicle_hour", "per_km", "per_kwh"}]),
    "revenue": ("Revenue", [fares := {"fare", "fare_per_km"}]),
    "margin": ("Margin", [costs, fares]),
}


class Costs:
    """The costs of some runs at the same prices. It is false if there are none."""

    def __init__(self, runs: Mapping[str, Result], prices: Mapping[str, Any] | None) -> None:
        electric = [label for label, each in runs.items() if "energy_kwh" in each.metrics]
        self._prices = check_prices(prices, bool(electric))
        rows = [n for n, (_, needs) in _ROWS.items() if all(self._prices.keys() & s for s in needs)]
        self.tables: dict[str, pd.DataFrame] = {
            label: each.costs(
                **self._prices | ({} if label in electric else {"per_kwh": 0})
            ).reindex(rows)
            for label, each in runs.items()
        }

    def __bool__(self) -> bool:
        return bool(self._prices)

    def sentence(self) -> str:
        """Say what the first run costs and earns."""
        table = next(iter(self.tables.values()))
        phrases = {
            "cost": "costs {} ({} a ride)",
            "revenue": "earns {}",
            "margin": "leaves a margin of {}",
        }
        parts = [
            phrase.format(TOTAL.text(table["total"][name]), PER_RIDE.text(table["per_ride"][name]))
            for name, phrase in phrases.items()
            if name in table.index
        ]
        return f"At your prices it {listing(parts)}." * bool(parts)

    def section(self, which: str = "") -> str:
        """Return the table, or nothing. `which` is HTML that says what runs these are."""
        if not self:
            return ""
        first, cells = next(iter(self.tables.values())), {}
        for name in first.index:
            cells[_ROWS[name][0]] = [
                (TOTAL.text(each["total"][name]), PER_RIDE.text(each["per_ride"][name]))
                for each in self.tables.values()
            ]
        if len(self.tables) == 1:
            rows = [[label, *pairs[0]] for label, pairs in cells.items()]
            table = row_table(["", TOTAL.label, PER_RIDE.label], rows)
        else:
            both = "{}<small>{} a ride</small>"
            columns = {k: [both.format(*each) for each in pairs] for k, pairs in cells.items()}
            table = policy_table(self.tables, columns)
        prices = [
            " to ".join(f"{each:,.10g}" for each in sorted({np.min(price), np.max(price)}))
            + f" {PRICES[name]}"
            for name, price in self._prices.items()
        ]
        overtime = " Time on duty includes any driving after a shift has ended."
        return (
            f'<section><h2>Costs{which}</h2>{table}<p class="note">In your own currency, at '
            f"{listing(prices)}.{overtime * ('per_vehicle_hour' in self._prices)}</p></section>"
        )

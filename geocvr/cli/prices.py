"""The options that give prices, for the commands that write a report."""

from dataclasses import dataclass
from typing import Annotated, Any

from geocvr._core.errors import SettingsError
from geocvr.cli.options import option


@dataclass
class Prices:
    """What a run costs and earns, in the user's own currency."""

    per_vehicle_hour: Annotated[
        str | None, option("PRICE", "The cost of each hour that a vehicle is on duty.")
    ] = None
    per_km: Annotated[str | None, option("PRICE", "The cost of each kilometre driven.")] = None
    per_kwh: Annotated[
        str | None, option("PRICE", "The price of energy, or 24 prices for the hours of the day.")
    ] = None
    fare: Annotated[str | None, option("PRICE", "What each served request pays.")] = None
    fare_per_km: Annotated[
        str | None, option("PRICE", "What it also pays for each kilometre of its shortest route.")
    ] = None

    def checked(self, *vehicle_types: Any, shown: bool = True) -> dict[str, Any]:
        """Return the prices that were given, for runs with any of these `vehicle_types`.

        They are refused if no costs would be `shown`.
        """
        from geocvr.cli.parsing import quantity
        from geocvr.simulation.results.costs import check_prices
        from geocvr.simulation.vehicle_types import check_types, has_batteries

        prices = {name: quantity(text) for name, text in vars(self).items() if text is not None}
        if not prices:
            return {}
        if not shown:
            raise SettingsError("Prices are for the costs in the report. Pass --out for one.")
        if "," in (hourly := self.per_kwh or ""):
            prices["per_kwh"] = [quantity(each) for each in hourly.split(",")]
        return check_prices(prices, any(has_batteries(check_types(each)) for each in vehicle_types))

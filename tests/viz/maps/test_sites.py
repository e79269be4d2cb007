"""An electric replay in the browser."""

import geocvr
from tests import towns
from tests.viz.screen import AWKWARD


def test_chargers_show_their_queues_and_vehicles_their_charge(show):
    street = towns.line(51)
    chargers = (
        street.nodes.loc[[0], ["lon", "lat"]].assign(plugs=1, power_kw=36).set_axis([AWKWARD])
    )
    result = towns.replay(
        street,
        [1, 2, 40],
        [(990, 40, 41)],
        vehicle_types=geocvr.VehicleType("car", battery_kwh=10),
        start_soc=0.5,
        chargers=chargers,
        charging=lambda state: dict.fromkeys([0, 1], AWKWARD) if state.time_s == 0 else {},
    )
    screen = show(result.explore())
    screen.evaluate("view.player.play(false)")
    screen.slide_to(100)
    counts = screen.counts()
    assert [counts[each] for each in ("Charging", "Queuing for a plug", "Chargers")] == [1, 1, 1]
    tips = []
    for node in (0, 40):
        screen.page.mouse.move(*screen.pixel_of(*towns.lonlat(street, [node])[0]))
        tips.append(screen.page.locator(".geocvr-tip > div").all_text_contents())
    assert tips[0] == [f"Charger {AWKWARD}", "1 of 1 plug in use", "36 kW each", "1 queuing"]
    assert "Charge about 50%" in tips[1]

"""What a user would pay at each bus, were it too small to move a flow.

It takes its zone's prices. But a zone with no weight in a background is priced by its first user's
own bus, and a boundary with no plant behind it is shared by its first plant's class.
"""

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.tnuos_choices import PlantClass, TnuosChoices
from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.tariff.tnuos.backgrounds import BACKGROUNDS
from app.core.tariff.tnuos.transport import TnuosRecord, TransportModel
from app.core.tariff.tnuos.zones import not_shared_weights
from app.core.tolerances import IDLE_MW


def tnuos_joining_charges(
    year: Year, choices: TnuosChoices, record: TnuosRecord, user: int
) -> Floats:
    model, network, side = TransportModel(year, choices, []), year.network, record.side_of(user)
    zone, prices = model.zones[side].of_bus, record.prices[side]
    own = np.zeros((len(BACKGROUNDS), network.bus_count))
    for number, some, growth_mw in model.growths_mw():
        own[number] += side.sign * record.per_mw_km * model.km[some] @ growth_mw
    weight_mw = model.weights_mw[side]
    is_empty = [np.bincount(zone, network.users_to_buses @ mw)[zone] < IDLE_MW for mw in weight_mw]
    is_alone = np.array(is_empty) & (weight_mw[:, [user]] >= IDLE_MW)
    peak, year_round = np.where(is_alone, own, [prices.peak[zone], prices.year_round[zone]])
    if side is Side.DEMAND:
        return record.paying_mw[user] * np.maximum(peak + year_round, 0)

    plant, alf = record.plant_class[user], record.load_factor[user]
    per_mw = alf * year_round + (plant is not PlantClass.INTERMITTENT) * peak
    for name in choices.zone_parents if plant is not PlantClass.CARBON else ():
        number = model.zones[side].number[name]
        all_mw, low_carbon_mw = model.capacity_by_zone_mw.copy()
        all_mw[number] += 2 * IDLE_MW
        low_carbon_mw[number] += 2 * IDLE_MW
        weights = not_shared_weights(model.zones[side], choices, all_mw, low_carbon_mw)
        row, here = weights[[number]].toarray()[0], zone == number
        moved = year_round[here] - prices.year_round[number]
        per_mw[here] += (1 - alf) * (row @ prices.year_round + row[number] * moved)
    return record.paying_mw[user] * per_mw

"""What a bank costs a year."""

from dataclasses import replace

import numpy as np

from engine.model.study import Bank, Settings, Size, Study


def sizes_on_offer(study: Study) -> list[Size]:
    """The table's rows, fixed ones first, with a switched twin for each fixed size if a surcharge is set."""
    sizes = list(study.catalog.sizes)
    surcharge = study.settings.switched_cost
    if surcharge is not None:
        priced = {size.kvar for size in sizes if size.switched}
        sizes += [
            replace(size, switched=True, upkeep_per_year=size.upkeep_per_year + surcharge)
            for size in sizes
            if size.kvar not in priced
        ]
    return sorted(sizes, key=lambda size: (size.switched, size.kvar))


def annual_cost(size: Size, settings: Settings) -> float:
    capital = (size.purchase + size.installation) * settings.recovery_factor
    return size.kvar * size.cost_per_kvar_year + capital + size.upkeep_per_year + settings.site_cost


def is_on_offer(bank: Bank, study: Study) -> bool:
    return any((size.kvar, size.switched) == (bank.kvar, bank.switched) for size in sizes_on_offer(study))


def size_of(bank: Bank, study: Study) -> Size:
    """The bank's row in the table, or one whose prices per kvar are interpolated between its neighbours'."""
    sizes = sizes_on_offer(study)
    rows = [size for size in sizes if size.switched == bank.switched] or sizes
    for row in rows:
        if row.kvar == bank.kvar:
            return row
    kvar = np.array([row.kvar for row in rows])

    def scaled(name: str) -> float:
        return bank.kvar * float(np.interp(bank.kvar, kvar, np.array([getattr(row, name) for row in rows]) / kvar))

    per_kvar = float(np.interp(bank.kvar, kvar, [row.cost_per_kvar_year for row in rows]))
    return Size(bank.kvar, per_kvar, bank.switched, *map(scaled, ("purchase", "installation", "upkeep_per_year")))

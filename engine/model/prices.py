"""What a bank costs a year."""

from dataclasses import replace

import numpy as np

from engine.model.study import Bank, Settings, Size, Study


def sizes_on_offer(study: Study) -> list[Size]:
    """Those that a search may choose. Only a three-phase power flow can tell where a single-phase bank belongs."""
    allows_single = study.settings.single_phase_banks and study.is_three_phase
    return [size for size in priced_sizes(study) if size.phases == 3 or allows_single]


def priced_sizes(study: Study) -> list[Size]:
    """The table's rows, fixed ones first, with a switched twin for each fixed size if a surcharge is set."""
    sizes = list(study.catalog.sizes)
    surcharge = study.settings.switched_cost
    if surcharge is not None:
        priced = {(size.kvar, size.phases) for size in sizes if size.switched}
        sizes += [
            replace(size, switched=True, upkeep_per_year=size.upkeep_per_year + surcharge)
            for size in sizes
            if (size.kvar, size.phases) not in priced
        ]
    return sorted(sizes, key=lambda size: (-size.phases, size.switched, size.kvar))


def is_of_size(bank: Bank, size: Size) -> bool:
    return (size.kvar, size.switched, size.phases) == (bank.kvar, bank.switched, len(bank.phases))


def annual_cost(size: Size, settings: Settings) -> float:
    capital = (size.purchase + size.installation) * settings.recovery_factor
    return size.kvar * size.cost_per_kvar_year + capital + size.upkeep_per_year + settings.site_cost


def is_on_offer(bank: Bank, study: Study) -> bool:
    return any(is_of_size(bank, size) for size in priced_sizes(study))


def size_of(bank: Bank, study: Study) -> Size:
    """The bank's row in the table, or one whose prices per kvar are interpolated between its neighbours'."""
    every_size = priced_sizes(study)
    sizes = [size for size in every_size if size.phases == len(bank.phases)] or every_size
    rows = [size for size in sizes if size.switched == bank.switched] or sizes
    for row in rows:
        if row.kvar == bank.kvar:
            return replace(row, phases=len(bank.phases))
    kvar = np.array([row.kvar for row in rows])

    def scaled(name: str) -> float:
        return bank.kvar * float(np.interp(bank.kvar, kvar, np.array([getattr(row, name) for row in rows]) / kvar))

    per_kvar = float(np.interp(bank.kvar, kvar, [row.cost_per_kvar_year for row in rows]))
    purchase, installation, upkeep = map(scaled, ("purchase", "installation", "upkeep_per_year"))
    return Size(bank.kvar, per_kvar, bank.switched, purchase, installation, upkeep, len(bank.phases))

"""How a bank, and a place on the feeder, are named wherever they are shown."""

from engine.model.study import Bank


def place(bus: str, phases: str | None) -> str:
    """Such as "30", "30 phase B" or "30 phases AB". All three phases go without saying."""
    if not phases or phases == "ABC":
        return bus
    return f"{bus} {'phase' if len(phases) == 1 else 'phases'} {phases}"


def place_of(bank: Bank) -> str:
    return place(bank.bus, bank.phases)


def bank_words(bank: Bank) -> str:
    return f"{bank.kvar:,g} kvar{' switched' if bank.switched else ''} at bus {place_of(bank)}"

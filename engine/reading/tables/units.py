"""Units: how headers spell them, and what they are worth."""

import math
import re
import unicodedata
from functools import cache

KM = {"m": 0.001, "km": 1.0, "ft": 0.0003048, "kft": 0.3048, "mi": 1.609344}
_LENGTHS = {
    "km": "km|kms|1000m|kilomet(er|re|ro)s?|quilometros?",
    "kft": "kft|1000(ft|feet)|mft|kfeet",
    "mi": "mi|miles?|millas?|milhas?",
    "ft": "ft|feet|foot|pies|pes",
    "m": "m|met(er|re|ro)s?|mts?",
}
_SPANS = {name: (word, KM[name]) for name, word in _LENGTHS.items()}
_SPANS |= {"100 m": (f"100({_LENGTHS['m']})", 0.1), "100 ft": (f"100({_LENGTHS['ft']})", 100 * KM["ft"])}
_PHASE = "(per|por)(ph|phase|fase)"
_OHM, _PU = "(ohms?|ohmios?)", "pu|perunit|porunidade?"

# For each quantity: the unit's name, its spellings with all punctuation removed, and its worth in the first unit.
UNITS: dict[str, dict[str, tuple[str, float]]] = {
    "impedance": {
        "ohm": (f"{_OHM}({_PHASE})?", 1.0),
        "milliohm": (f"m(illi)?{_OHM}", 1e-3),
        "pu": (_PU, 1.0),
        "%": ("pct|percent", 0.01),
        **{
            f"ohm/{name}": (f"({_OHM}({_PHASE})?(per|por)?|per)({word})(1|{_PHASE})?", 1 / km)
            for name, (word, km) in _SPANS.items()
        },
    },
    "susceptance": {
        "µS": ("us|microsiemens|umhos?", 1.0),
        "S": ("s|siemens|mhos?", 1e6),
        "pu": (_PU, 1.0),
        **{f"µS/{name}": (f"us(per)?({word})", 1 / KM[name]) for name, word in _LENGTHS.items()},
        "nF/km at 50 Hz": ("nf(per)?km", 0.1 * math.pi),
        "nF/km at 60 Hz": ("nf(per)?kmat60hz", 0.12 * math.pi),
    },
    "power": {
        "kW": ("kw|kvars?|kva|kilowatts?|kilovars?", 1.0),
        "MW": ("mw|mvars?|mva|megawatts?|megavars?", 1e3),
        "W": ("w|watts?|vars?|va", 1e-3),
        "pu": (_PU, 1.0),
        "kW per phase": (f"(kw|kvars?|kva){_PHASE}", 3.0),
    },
    "loss": {"kW": ("kw", 1.0), "W": ("w|watts?", 1e-3)},
    "length": {name: (_LENGTHS[name], KM[name]) for name in ("km", "m", "ft", "kft", "mi")},
    "voltage": {
        "kV": ("kv(ll)?", 1.0),
        "V": ("v|volts?", 1e-3),
        "kV line to neutral": ("kvln", math.sqrt(3)),
        "V line to neutral": ("vln", math.sqrt(3) / 1e3),
    },
    "rating": {"A": ("a|amps?|amperes?", 1.0), "kA": ("ka", 1e3), "kVA": ("kva", 1.0), "MVA": ("mva", 1e3)},
    "base": {"MVA": ("mva", 1.0), "kVA": ("kva", 1e-3), "VA per phase": ("vaperphase", 3e-6)},
    "curve": {
        "pu": (_PU, 1.0),
        "%": ("pct|percent|pctofpeak", 0.01),
        "kW": ("kw|kvar", 1.0),
        "MW": ("mw|mvar", 1e3),
        "A": ("a|amps?|amperes?", 1.0),
        "kWh": ("kwh|kvarh", 1.0),
        "MWh": ("mwh|mvarh", 1e3),
        "Wh": ("wh|varh", 1e-3),
        "shape": ("kva|mva", 1.0),
    },
    "price": {
        "per kWh": ("(?!cts?p)([a-z]{2,3}|r)?perkwh|kwh", 1.0),
        "per MWh": ("([a-z]{1,3})?permwh|mwh", 1e-3),
        "cents per kWh": ("(c|p|cts?|cents?|centavos)(per)?kwh", 0.01),
    },
}
_SIGNS = str.maketrans({"ω": " ohm ", "μ": "u", "%": " pct ", "/": " per ", "#": " no ", "¢": " cents "})


def words(text: str) -> list[str]:
    """Lower case, without accents or punctuation."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=00)['’′]", " ft ", text)).lower().translate(_SIGNS)
    return re.findall(r"[^\W_]+", "".join(char for char in text if not unicodedata.combining(char)))


def squash(text: str) -> str:
    return "".join(words(text))


@cache
def spellings(quantity: str) -> str:
    return "|".join(f"(?:{spelling})" for spelling, _ in UNITS[quantity].values())


def unit_named(quantity: str, squashed: str) -> str | None:
    return next((name for name, (spelling, _) in UNITS[quantity].items() if re.fullmatch(spelling, squashed)), None)


def units_in(prose: str, quantity: str) -> set[str]:
    """Those that a title names for the figures below it: "loads in MW", but not "a 3.7 MW feeder"."""
    parts = words(prose[:500])
    runs = (
        "".join(parts[start : start + size])
        for start in range(len(parts))
        for size in (1, 2, 3)
        if not parts[start - 1].isdigit() or not start
    )
    return {unit for run in runs if len(run) > 1 and run[0] != "v" and (unit := unit_named(quantity, run))} - {"%"}


def worth(quantity: str, unit: str) -> float:
    return UNITS[quantity][unit][1]

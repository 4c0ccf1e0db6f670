"""Every column that can be read, declared once, and the kinds of table that hold them.

`names` must match a whole header once its punctuation and unit are gone. `hint` need only occur in it,
and makes a guess.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Field:
    label: str
    names: str
    quantity: str = "number"  # "text", "number" or a key of units.UNITS
    hint: str = ""
    implied_by: str = ""  # units that name the field on their own
    unless: str = ""  # words that rule a guess out


_BUS = "(bus|busbar|node|nodo|nudo|barra|no|knoten|noeud|terminal)"
_ID = "(id|no|nr|num|number|numero|name|nombre|nome|code|codigo|idx|index)?"
_FROM = (
    "(from|fr|sending|send|start|source|src|upstream|up|parent|begin|origin|de|desde|"
    "origen|origem|inicio|inicial|envio|emisor|salida|von|hv)"
)
_TO = (
    "(to|receiving|receive|recv|end|target|dest|destination|downstream|down|child|para|hasta|"
    "hacia|destino|fin|fim|final|recibo|receptor|recepcion|llegada|nach|lv)"
)
_LOAD = "(load|demanda|demand|carga|peak|total|spot|max|nom|nominal)*"
_P = (
    "p|p0|pl|pd|pj|pi|pc|pset|pg|pgen|pres|(active|real)(power|load)?|power|(potencia|"
    "pot|carga|demanda)?(activa|ativa)|potencia"
)
_Q = "q|q0|ql|qd|qj|qi|qset|qg|qgen|qres|reactive(power|load)?|(potencia|pot|carga|demanda)?(reactiva|reativa)"
_SECTION = "(section|line|branch|segment|tramo|trecho|linea|linha|rama|ramo|seccion)"
_KW, _KVAR, _KVA = "kw|mw|w|watts?", "kvars?|mvars?|vars?", "kva|mva|va"
_NOT_LOAD = "flow|flujo|fluxo|loss|perd|limit|rating|capac|(?<!no)min|(from|to)[km]"
_YEARLY = "annual|anual|year|p[eo]r(kvar)?(per)?(yr|an+o|annum|month|mes)"
_SEQUENCE = "(total|line|series|ac|pos(itive)?seq(uence)?)?"


def _end(words: str, short: str, marks: str) -> str:
    return f"{_SECTION}?{words}(end)?{_BUS}?{_ID}|{_ID}{_BUS}(de)?({words}|{marks}){_ID}|{short}"


def _per_phase(name: str, label: str, stems: str, implied_by: str) -> dict[str, Field]:
    def names(phase: str) -> str:
        mark = f"((ph|phase|fase|l)?[{phase}]|{phase[0]}(ph|phase))"
        return (
            f"{_LOAD}+(({stems}|{implied_by}){mark}|{mark}({stems})|(ph|phase|fase)[{phase}]|[{phase}](?={implied_by}))"
        )

    phases = {"a": "a1", "b": "b2", "c": "c3"}
    return {
        f"{name}_{phase}": Field(f"{label}, phase {phase.upper()}", names(marks), "power", implied_by=implied_by)
        for phase, marks in phases.items()
    }


PAIRS = {"aa": "11", "bb": "22", "cc": "33", "ab": "12", "ac": "13", "bc": "23"}
_MATRIX = {
    f"{part}_{pair}": Field(f"{part.upper()} {pair}", f"{part}({pair}|{pair[::-1]}|{digits}|{digits[::-1]})", quantity)
    for part, quantity in (("r", "impedance"), ("x", "impedance"), ("b", "susceptance"))
    for pair, digits in PAIRS.items()
}

_ALSO_BY_PHASE = (
    ("connected", "Connected kVA", "power"),
    ("pf", "Power factor", "number"),
    ("amps", "Current", "number"),
    ("p_gen", "Generation, kW", "power"),
    ("q_gen", "Generation, kvar", "power"),
    ("load", "Load", "curve"),
    ("load_q", "Reactive load", "curve"),
)

FIELDS: dict[str, Field] = {
    "from_bus": Field("From bus", _end(_FROM, "f|fb|fbus|fnode|i|ni|n1|sb|se", "i|a|0|1"), "text", "^(from|sending)"),
    "to_bus": Field("To bus", _end(_TO, "t|tb|tbus|tnode|j|nj|n2|rb|re|a", "j|b|1|2"), "text", "^(to(?!t)|receiving)"),
    "bus": Field(
        "Bus",
        f"(?!no$){_ID}(de|da)?(load|at)?{_BUS}(s|i|j)?{_ID}|location|pole|poste",
        "text",
        "bus|node|nodo|barra|^no$",
    ),
    "section": Field("Section", f"{_ID}{_SECTION}{_ID}", "text"),
    "id": Field("Number", "id|idx|index|i|j|n|sl?no|item|number|unnamed0|", "text"),
    "name": Field("Name", "name|nombre|nome|label|busname|nodename", "text"),
    "r": Field(
        "Resistance",
        f"{_SEQUENCE}(pct)?(r|r1|rpos|rij|brr|rline|rl|res|resistance|resistencia|zreal)(perlul)?",
        "impedance",
        "resist",
    ),
    "x": Field(
        "Reactance",
        f"{_SEQUENCE}(pct)?(x|x1|xhl|x12|xpos|xij|brx|xline|xl|react|reactance|reac?tancia|zimag)(perlul)?",
        "impedance",
        "reac?tan",
    ),
    "z": Field("Impedance, |Z|", f"{_SEQUENCE}(z|z1|zabs|zmag|absz|impedance|impedancia)", "impedance"),
    "x_over_r": Field("X/R", "(xperr|x1perr1|xoverr|xr|xtor)(ratio)?"),
    "r_over_x": Field("R/X", "(rperx|r1perx1|roverx|rx|rtox)(ratio)?"),
    "r0": Field("Zero-sequence R", "r0|zeroseq(uence)?resistance(perlul)?", "impedance"),
    "x0": Field("Zero-sequence X", "x0|zeroseq(uence)?reactance(perlul)?", "impedance"),
    "b": Field("Line charging", "b|b1|bij|brb|susceptance|susceptancia|(line)?charging|c(?=nf)", "susceptance"),
    **_MATRIX,
    "length": Field(
        "Length",
        f"{_SECTION}?(length|len|l|longitud|long|largo|comp|comprimento|dist|distance|distancia|extensao|laenge|lange)(mul)?",
        "length",
        "length|longitud(?!e)|comprimento|distan",
        "km|ft|feet|miles?|kft|met(er|re)s",
    ),
    "unit": Field("Unit of length", "(length)?units?|unidade?", "text"),
    "code": Field(
        "Conductor or device code",
        f"(phase)?(conductor|condutor|config|configuration|linecode|linecable|cable|cabo|wire|calibre|stdtype)(type)?{_ID}"
        "|code|codigo|linetype|tipo(de)?(conductor|condutor|cabo)",
        "text",
        "conductor|condutor",
    ),
    "type": Field("Type", f"({_BUS}|load|device|branch|element)?(type|kind|tipo|model)|ide|control", "text"),
    "status": Field(
        "Closed or in service",
        "(br|gen|switch|normal|line)?(status|state)|inservice|(is)?closed(phase)?|estado|situacao|enabled|active|cerrado|fechado",
        "text",
    ),
    "open": Field(
        "Open", "(switch)?(is|normally)?(fromend)?open|abierto|aberto|outofservice|(is)?tie(line|switch)?", "text"
    ),
    "open_to": Field("Open at the far end", "(is)?toendopen", "text"),
    "switch_state": Field("Closed (SimBench's cond)", "cond", "text"),
    "element": Field("The element that it switches", "element", "text"),
    "element_kind": Field("That element's kind: b, l or t", "et", "text"),
    "phases": Field("Phases", "(load|section|connected)?(phases?|phasen|phasing|fases?|phs?)", "text"),
    "phase_count": Field("Number of phases", "(n|nr|num(ber|ero)?|no)(of|de)?(phases?|fases?|ph)|phasecount", "text"),
    "connection": Field("Wye or delta", "conn|connection|conexion|conexao|ligacao", "text"),
    "connection_high": Field(
        "Primary connection", "conn(ection)?(high|hv|pri|primary)|(high|hv|pri|primary)conn(ection)?", "text"
    ),
    "connection_low": Field(
        "Secondary connection", "conn(ection)?(low|lv|sec|secondary)|(low|lv|sec|secondary)conn(ection)?", "text"
    ),
    "vector_group": Field("Vector group", "vectorgroup|grupo(de)?(conexion|ligacao)|schaltgruppe", "text"),
    "rating": Field(
        "Rating",
        "rating|ratea?|ampacity|ampacidade?|imax|maxi|maxcurrent|normamps|(continuous)?currentrating|ratedcurrent|snom"
        "|smax|capacity|capacidade?|max(?=[km]va)",
        "rating",
        "ampacit",
        "amps",
    ),
    "parallel": Field("Circuits in parallel", "parallel|(n|no|num|number)?(of)?(parallel)?circuits"),
    "derating": Field("Derating factor", "df|derating(factor)?"),
    "ratio": Field("Turns ratio", "tap|ratio|tapratio"),
    "feeder": Field("Feeder", f"(feeder|circuit|network|alimentador|circuito){_ID}", "text"),
    "base": Field("Per-unit base", "s?base|baset?s", "base", implied_by="mvabase"),
    **_per_phase("p", "kW", "p|pl|pd", _KW),
    **_per_phase("q", "kvar", "q|ql|qd", _KVAR),
    **_per_phase("s", "kVA", "kva", _KVA),
    **{
        f"{name}_{phase}": Field(f"{label}, phase {phase.upper()}", "(?!)", quantity)  # found by `phased.py` alone
        for name, label, quantity in _ALSO_BY_PHASE
        for phase in "abc"
    },
    "p_gen": Field("Generation, kW", "pg|pgen|gen|generation|generacion|geracao", "power", "gen|gera|pv|solar", _KW),
    "q_gen": Field("Generation, kvar", "qg|qgen|gen|generation|generacion|geracao", "power", "gen|gera", _KVAR),
    "p": Field(
        "Real power",
        f"{_LOAD}({_P}|{_KW}){_LOAD}|{_LOAD}(load|demand|carga|demanda){_LOAD}",
        "power",
        ".",
        _KW,
        _NOT_LOAD,
    ),
    "q": Field("Reactive power", f"{_LOAD}({_Q}|{_KVAR}){_LOAD}", "power", ".", _KVAR, _NOT_LOAD),
    "connected": Field(
        "Connected kVA",
        "(kva)?(connected|conn(?=[km]va)|installed|instalad[ao]s?|conectad[ao]s?|xfmr|transformer)|potenciainstalada",
        "power",
        "(connected|instal).*[km]va|[km]va.*(connected|instal)",
    ),
    "s": Field(
        "Apparent power", f"{_LOAD}(s|sl|sr|apparent(power)?|(potencia)?aparente)", "power", ".", _KVA, _NOT_LOAD
    ),
    "pf": Field(
        "Power factor",
        "(pf|fp|powerfactor|fac?tor(de)?potencia|cos(phi|fi|φ)?)(pct|percent|ind|cap|(lag|lead)g?(ing)?)?",
        hint="powerfactor",
    ),
    "pf_mode": Field(
        "Lead or lag", "(pf|powerfactor|cosphi)(mode|type|sign|sense|direction)|leadp?e?r?lag|lagp?e?r?lead", "text"
    ),
    "amps": Field("Current", f"{_LOAD}(amps?|amperes?|(current|corriente|corrente|i)(a|amps)?)|(load|carga|demanda)a"),
    "value_type": Field("Value type", "valuetype", "text"),
    "value_1": Field("First value", "value1"),
    "value_2": Field("Second value", "value2"),
    "load_model": Field("Season or load model", "loadmodel(id|name)|season|scenario", "text"),
    "scaling": Field("Scaling", "scaling|fu|(demand|utili[sz]ation)factor|fac?torde(demanda|utiliza\\w+)"),
    "class": Field("Class", "(customer|load)?(class|clase|classe|category)|customertype|profile|curve|sector", "text"),
    "impedance_share": Field("Constant-impedance share", "zct|zp|(const(ant)?(z|impedance)p?|zshare)(pct|percent)?"),
    "current_share": Field("Constant-current share", "ict|ip|(const(ant)?(i|current)p?|ishare)(pct|percent)?"),
    "impedance_share_q": Field("Constant-impedance share of Q", "(const(ant)?(z|impedance)q|zshareq|zq)(pct|percent)?"),
    "current_share_q": Field("Constant-current share of Q", "(const(ant)?(i|current)q|ishareq|iq)(pct|percent)?"),
    "power_share": Field("Constant-power share", "pct|pp|(const(ant)?(p|power)|pshare)(pct|percent)?"),
    "shunt": Field("Existing bank", "bs|qcap|(existing)?(cap|capacitors?|shunt|bank)", "power", "capacit(or|ive)"),
    "kv": Field(
        "Nominal voltage",
        "(base|nominal|nom|rated|vn|vnom|un|vmr|vbase|vlnbase|voltage|tension|tensao|kv)+",
        "voltage",
        implied_by="kv|kvll|kvln",
    ),
    "vm": Field(
        "Voltage set point",
        "(vm|vmsetp|vset|vspec|vref|vg|vmagpuset|setpoint|sourcepu)(pu)?|(v|voltage|tension|tensao)pu|va(?!.)",
    ),
    "is_source": Field("Is the source", "tb|(is)?(slack|swing|source)", "text"),
    "has_bank": Field("Has a bank", "has(cap|capacitor|bank)", "text"),
    "has_generator": Field("Has a generator", "has(gen|generator|der|pv)", "text"),
    "east": Field(
        "X coordinate", "(x|(coord(inate|enada)?|utm|pos)x|xcoord(inate)?|easting)(ft|m)?|lon|lng|long|longitude"
    ),
    "north": Field("Y coordinate", "(y|(coord(inate|enada)?|utm|pos)y|ycoord(inate)?|northing)(ft|m)?|lat|latitude?"),
    "kvar": Field(
        "Bank size",
        "(bank|capacitor|cap|rated|total)?(size|rating|q|qc|qn|tamano|tamanho|potencia|capacidade?)",
        "power",
        "^(?!.*(cost|custo|prec|price|per)).",
        _KVAR,
    ),
    "cost_per_kvar_year": Field(
        "Cost per kvar a year", "c|ccap|costperkvar(per)?year", hint="(per|por|cost|custo|usd|eur).*[km]var"
    ),
    "cost_per_year": Field(
        "Cost of the bank a year",
        "(annual|yearly)cost|costperyear|c[ou]stoanual",
        hint=_YEARLY,
    ),
    "cost": Field("Cost, of a kind to be chosen", "(?!)", hint="cost|price|custo|precio|preco"),
    "count": Field("Number of units", "qty|quantity|count|units|cantidad|quantidade|step"),
    "capacity": Field("Rated output", "capacity|capacidade?|rating|rated|kva|pnom|pmax|maxp", "power"),
    "purchase": Field("Purchase", "capex", hint="purchas|compra|capital|equipment|material", unless=_YEARLY),
    "installation": Field("Installation", "labou?r", hint="instal", unless=_YEARLY),
    "upkeep_per_year": Field("Upkeep a year", "om|opex", hint="upkeep|maint|manten|manuten"),
    "switched": Field("Switched", "(is)?switched|kind|type|tipo|control", "text"),
    "kva": Field("Size", "s|sn|snom|sr|rated(power)?|rating|size", "power", implied_by=_KVA),
    "kv_high": Field("Primary voltage", "(kv|vn|vm|v)?(high|hv|pri|prim|primary)", "voltage"),
    "kv_low": Field("Secondary voltage", "(kv|vn|vm|v)?(low|lv|sec|secondary)", "voltage"),
    "z_percent": Field("Impedance, %", "(z|vk|uk|impedance)(pct|percent)|pctz|vmimp"),
    "r_percent": Field("Resistance, %", "vkr(pct|percent)"),
    "copper_kw": Field("Load loss", "pcu|pk|(load|copper)loss(es)?", "loss"),
    "core_kw": Field("Core loss", "pfe|p0|(noload|core|iron)loss(es)?", "loss"),
    "no_load_percent": Field("No-load current, %", "(i0|imag|inoload)(pct|percent)?|pctimag"),
    "shift_degrees": Field("Phase shift, degrees", "shift(degrees?)?|phaseshift|va0"),
    "tap_changer": Field("Type of tap changer", "tapchanger(type)?", "text"),
    "tap": Field("Tap", "tap(pos|position|step)?"),
    **{
        f"tap_{phase}": Field(f"Tap, phase {phase.upper()}", f"tap(position)?(ph|phase)?[{phase}{n}]")
        for n, phase in enumerate("abc", 1)
    },
    "step_percent": Field("Tap step, %", "(tap)?step(pct|percent)|dtap"),
    "tap_neutral": Field("Neutral tap", "tapneutr(al)?|neutraltap"),
    "tap_side": Field("Tapped side", "tapside", "text"),
    "tap_min": Field("Lowest tap", "tapmin|mintap"),
    "tap_max": Field("Highest tap", "tapmax|maxtap"),
    "mode": Field("Mode", "mode|control", "text"),
    "set_v": Field("Set point, V", "(set|setpoint|vset|vreg|voltagelevel)(v|volts)?"),
    "band_v": Field("Band, V", "(band|bandwidth)(v|volts)?"),
    "ldc_r_v": Field("Compensator R, V", "(ldcr|rldc|rset|r)(v|volts)?"),
    "ldc_x_v": Field("Compensator X, V", "(ldcx|xldc|xset|x)(v|volts)?"),
    "ct_a": Field("CT primary, A", "ct(prim|primary|rating)?a?"),
    "pt_ratio": Field("PT ratio", "pt(ratio)?"),
    "ganged": Field("Phases move together", "(is)?gang(ed|operated)?", "text"),
    "senses": Field("Kind of control", "(switching)?control(type|mode|by)?|senses|controlledby", "text"),
    "on_at": Field("Switches on at", "(switch(es)?)?(on|close[sd]?)(at|setting|value|setpoint)"),
    "off_at": Field("Switches off at", "(switch(es)?)?(off|opens?|trip)(at|setting|value|setpoint)"),
    "sensed_phase": Field("Phase that the control reads", "(sensed|control(ling)?|monitored|metering|pt)phase", "text"),
    "override_low_v": Field("Switches on below, V", "(voltage)?override(low|min|on)(v|volts)?"),
    "override_high_v": Field("Switches off above, V", "(voltage)?override(high|max|off)(v|volts)?"),
    "timestamp": Field(
        "Date and time",
        "(timestamp|date|datetime|fecha(y?hora)?|data(e?hora)?|datum|ts)(utc|local)?",
        "text",
        "stamp|date",
    ),
    "hour": Field(
        "Hour", "hour|hr|h|hora|time|t|period|periodo|interval|he|hour(ending|beginning|ofday)|level", "text", "time"
    ),
    "day": Field("Day", "day|dia|daytype|season|typicalday", "text"),
    "hours": Field("Duration", "(hours|horas|duration|duracion|duracao|weight|days|dias)(h|hours|peryear)?"),
    "load_q": Field(
        "Reactive load", f"{_LOAD}({_Q}|qmult|qfactor){_LOAD}", "curve", "reactiv|reativ|varh?$", f"{_KVAR}|[km]?varh"
    ),
    "pv": Field("Generation", "pv|solar|gen|generation|generacion|geracao|fv", "curve", "pv|solar"),
    "price": Field(
        "Energy price", "(energy)?(price|cost)|precio|preco|tarifa|tariff|lmp", "price", "price|precio|preco"
    ),
    "load": Field(
        "Load",
        f"{_LOAD}({_P}|load|demand|carga|demanda|mult|multiplier|pmult|factor|fator|value|valor|current|i(?=a)|(active)?energy|energia|consumption|consumo|usage)",
        "curve",
        "load|demand|carga|([km](w|va)|amps?)$|[km]wh",
        "kw|mw|amps?|pu|[km]?wh",
    ),
}


@dataclass(frozen=True)
class Kind:
    label: str
    fields: str  # in the order in which they take their pick of the columns
    file_names: str
    template: tuple[str, ...] = ()  # the plain layout's columns, as fields


_PHASED = " ".join(f"{name}_{phase}" for name in ("p", "q", "s", "connected", "pf", "amps") for phase in "abc")
_GENERATION = "p_gen q_gen " + " ".join(f"{part}_gen_{phase}" for part in "pq" for phase in "abc")
_CURVES = " ".join(f"{name}_{phase}" for name in ("load_q", "load") for phase in "abc")
_IMPEDANCE = f"r0 x0 {' '.join(_MATRIX)} x_over_r r_over_x r x z b"
_TAPS = "tap tap_a tap_b tap_c step_percent tap_min tap_max"
KINDS: dict[str, Kind] = {
    "branches": Kind(
        "Branches",
        f"from_bus to_bus {_IMPEDANCE} length unit code section name id type "
        "open open_to status phases phase_count rating derating parallel "
        f"ratio feeder base {_PHASED} connected p q s pf kv",
        r"branch|line(?!_?(type|code|conf))|section|segment|tramo|trecho|linha|rama|ramo",
        ("from_bus", "to_bus", "r", "x", "p", "q"),
    ),
    "loads": Kind(
        "Loads or buses",
        f"name bus section id from_bus to_bus vm {_PHASED} connected shunt {_GENERATION} amps p q s pf "
        "value_type value_1 value_2 load_model scaling class type status phases phase_count connection pf_mode feeder "
        "impedance_share current_share impedance_share_q current_share_q power_share kv base "
        "is_source has_bank has_generator east north",
        "load(?!_?(shape|curve|prof))|carga|demand|bus|node|nodo|barra",
        ("bus", "p", "q"),
    ),
    "conductors": Kind(
        "Conductors",
        f"code name id type {_IMPEDANCE} unit rating",
        "cond|line_?(type|code|conf)|wire",
        ("code", "r", "x"),
    ),
    "profile": Kind(
        "Load curve",
        f"feeder timestamp hours hour day load_q pv price load {_CURVES}",
        r"profile|curv|shape|perfil|scada|(?<![a-z])(day|year)(?![a-z])",
        ("hour", "load", "pv"),
    ),
    "profile_q": Kind(
        "Reactive load curve", "feeder timestamp hours hour day load_q load", r"[_ -](q|kvar|mvar)$", ("hour", "load")
    ),
    "generators": Kind(
        "Generators",
        "bus section id name p_a p_b p_c q_a q_b q_c capacity p q pf pf_mode scaling status type vm base feeder "
        "phases phase_count connection class count",
        r"(?<![a-z])(s?gen(s|erat\w*|erad\w*|erac\w*)?|gera[cd]\w*|pv|solar(es)?|der|dg|gd|wind|usinas?|fotovolt\w*|eolic\w*)(?![a-z])|^res$",
        ("bus", "p", "q"),
    ),
    "catalog": Kind(
        "Cost table",
        "upkeep_per_year installation purchase cost_per_kvar_year cost_per_year switched phases phase_count kvar cost",
        "catalog|cost|custo|price|precio|preco",
        ("kvar", "cost_per_kvar_year"),
    ),
    "existing": Kind(
        "Existing banks",
        "on_at off_at sensed_phase override_low_v override_high_v senses "
        "bus section id name q_a q_b q_c kvar count kv type status phases phase_count connection feeder",
        r"capacit|(?<![a-z])caps?(?![a-z])|bank|banco|shunt|existing|reac?tor",
        ("bus", "kvar", "kv"),
    ),
    "switches": Kind(
        "Switches",
        "from_bus to_bus bus element element_kind code section name id open status switch_state "
        "phases phase_count feeder",
        "switch|chave|seccionador|interruptor",
    ),
    "regulators": Kind(
        "Regulators",
        f"from_bus to_bus bus code section name id phases mode {_TAPS} set_v band_v ldc_r_v ldc_x_v ct_a pt_ratio "
        "ganged sensed_phase status phase_count feeder",
        "regula[dt]",
    ),
    "transformers": Kind(
        "Transformers",
        "kv_high kv_low from_bus to_bus code type section name id phases status z_percent r_percent copper_kw core_kw "
        "no_load_percent x_over_r r x z kva ratio tap tap_neutral tap_side tap_changer step_percent "
        "shift_degrees parallel derating connection_high connection_low vector_group phase_count feeder",
        "transformer|transformador|trafo|xfmr",
    ),
    "sources": Kind(
        "Sources",
        "bus name id kv vm r0 x0 r x status feeder",
        "substation|subesta|source|external|ext_?grid|slack|fuente|fonte",
    ),
    "storage": Kind(
        "Storage, not modelled",
        "bus section id name feeder",
        "(?<![a-z])(storages?|battery|batteries|b?ess|baterias?)(?![a-z])|^stores$",
    ),
    "measurements": Kind("Measured peaks", "feeder p q", "measurements|peaks|feeder_(peak|demand)"),
    "ignore": Kind(
        "Not used",
        "",
        "^res_|result|(line|branch)_flow|^(poly|pwl)_cost$|_dc_|^(trafo3?w?|fuse)_std_types$|^(parameters|dtypes)$|^study_cases$"
        r"|^(scratch|notes?|tmp|temp|calcs?|calculations?|read_?me|info|about|cover|change_?log)(_?(pad|sheet|\d+))?$",
    ),
}


@dataclass(frozen=True)
class Layout:
    """A tool's own export, known by its headers, which settles units that they do not state."""

    tool: str
    headers: str
    units: dict[str, str]  # by quantity
    banks_as_loads: bool = False  # a capacitor's kvar is negative


_PER_PHASE_PU = {"impedance": "pu", "power": "pu", "base": "VA per phase", "voltage": "V line to neutral"}
LAYOUTS = (
    Layout("MATPOWER", "fbus tbus", {"impedance": "pu", "susceptance": "pu", "rating": "MVA"}),
    Layout("MATPOWER", "busi pd qd", {"power": "MW"}),
    Layout("MATPOWER", "(gen)?bus pg qg qmax", {"power": "MW"}),
    Layout(
        "PyPSA", "bus0 bus1", {"impedance": "ohm", "susceptance": "S", "length": "km", "rating": "MVA", "power": "MW"}
    ),
    Layout("PyPSA", "bus (pset|pnom)", {"power": "MW"}),
    Layout("pandapower", "bus qmvar pmw vnkv step", {}, banks_as_loads=True),
    Layout("SimBench", "nodea nodeb type length", {"length": "km"}),
    Layout("SimBench", "id r x b imax", {"impedance": "ohm/km", "susceptance": "µS/km", "rating": "A"}),
    Layout("SimBench", "node (pload|pres)", {"power": "MW"}),
    Layout("SimBench", "id sr vmhv", {"power": "MW"}),
    Layout("DistOPF", "sbase vlnbase", _PER_PHASE_PU),
)

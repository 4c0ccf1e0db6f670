"""The frequency at which a line's capacitance charges."""

import math

from engine.reading.formats.pandapower.net import Net

_DEFAULT_HZ = 50.0
_MAINS_HZ = (50.0, 60.0)
_NEAR_HZ = 1.0
_KV_OF_60_HZ_GRIDS = {4.16, 12.47, 13.2, 13.8, 24.9, 24.94, 34.5}


def frequency_hz(net: Net) -> float:
    for row in net.export["parameters"]:
        if row.has("f_hz"):
            return row.positive("f_hz")
        if row[""] == "f_hz":  # older workbooks have a row for each parameter
            return row.positive("parameter" if row.has("parameter") else "parameters")
    charged = next((row for row in net.export["line"] if row.number("c_nf_per_km", 0)), None)
    if charged is None:
        return _DEFAULT_HZ
    if shown := _shown_by_results(net):
        charged.assume(f"The lines charge at {shown:g} Hz, as the results in res_line show.")
        return shown
    message = "The tables do not give the frequency, so the lines charge at pandapower's default of 50 Hz."
    remedy = "For 60 Hz, give the network as JSON or as a workbook, or add parameters.csv with a column f_hz."
    if any(net.kv(bus) in _KV_OF_60_HZ_GRIDS for bus in net.buses):
        charged.warn(message, remedy)
    else:
        charged.assume(f"{message} {remedy}")
    return _DEFAULT_HZ


def _shown_by_results(net: Net) -> float | None:
    """A line's kvar loss, less the share that goes with its kW loss, is its charging."""
    lines, charging_mvar, mvar_per_hz = net.rows("line"), 0.0, 0.0
    for key, result in net.rows("res_line").items():
        line = lines.get(key)
        if line is None or not result.number("ql_mvar", 0) or line.number("r_ohm_per_km") <= 0:
            continue
        kv = net.kv(net.bus(line, "from_bus")) or 0.0
        kv_squared = kv**2 * (result.number("vm_from_pu", 0) ** 2 + result.number("vm_to_pu", 0) ** 2) / 2
        circuit_km = line.number("length_km") * line.positive("parallel", 1)
        series_mw = result.number("pl_mw", 0) - line.number("g_us_per_km", 0) * 1e-6 * circuit_km * kv_squared
        series_mvar = series_mw * line.number("x_ohm_per_km") / line.number("r_ohm_per_km")
        charging_mvar += series_mvar - result.number("ql_mvar")
        mvar_per_hz += 2 * math.pi * line.number("c_nf_per_km", 0) * 1e-9 * circuit_km * kv_squared
    return next((hz for hz in _MAINS_HZ if abs(charging_mvar - hz * mvar_per_hz) < _NEAR_HZ * mvar_per_hz), None)

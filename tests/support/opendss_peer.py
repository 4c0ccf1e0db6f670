"""OpenDSS's own answers for an exported circuit."""

import math
import shutil

import numpy as np
import opendssdirect

from engine.reporting.opendss import circuit
from engine.reporting.opendss.clock import Clock
from engine.reporting.opendss.three_phase import AT_PEAK

REAL_CIRCUITS = {
    "IEEE 13": "IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "IEEE 34": "IEEETestCases/34Bus/ieee34Mod1.dss",
    "IEEE 123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "IEEE 8500": "IEEETestCases/8500-Node/Master-unbal.dss",
    "Ckt5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
    "J1": "EPRITestCircuits/epri_dpv/J1/Master_noPV.dss",
}
_OPENDSS = opendssdirect.NewContext()
_OPENDSS.Basic.AllowChangeDir(False)
_OPENDSS.Basic.AllowEditor(False)


def copy_of_circuit(real_files, name, folder):
    """Its master file. OpenDSS runs a script whole, and that may write beside itself."""
    master = real_files / "opendss" / REAL_CIRCUITS[name]
    shutil.copytree(master.parent, folder / "circuit", copy_function=shutil.copyfile)
    for shared in master.parent.parent.glob("*.DSS"):
        shutil.copyfile(shared, folder / shared.name)
    return folder / "circuit" / master.name


def run(script):
    """In one shared engine, so each call undoes the last."""
    for command in ("Clear", *script.splitlines()):
        _OPENDSS.Text.Command(command)
    return _OPENDSS


def loss_kw(dss):
    assert dss.Solution.Converged()
    return dss.Circuit.Losses()[0] / 1000


def each_period(dss, profile):
    """Solves one after another, from the first."""
    dss.Text.Command(Clock.of(profile).run(0, 1))
    for period in range(len(profile)):
        dss.Solution.Solve()
        yield period


def before_any_period(plan):
    return run(circuit(plan).partition(AT_PEAK)[0])


def worst_voltage_error_pu(dss, plan, period):
    """Of any node, as a phasor. Where nothing earths a bus, its voltages are taken from their own mean."""
    theirs = dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))
    network, errors = plan.network, {}
    for (bus, node), pu in plan.node_voltages(period).items():
        base_v = 1000 * network.kv[network.index[bus]] / math.sqrt(3)
        errors.setdefault(bus, []).append(theirs[f"{bus.lower()}.{node}"] / base_v - pu)
    return max(
        np.abs(np.array(own) - np.mean(own) * network.is_ungrounded[network.index[bus]]).max()
        for bus, own in errors.items()
    )


def taps(dss):
    """By the name of each RegControl."""
    return {control.Name(): control.TapNumber() for control in dss.RegControls}


def banks_on(dss):
    return {bank.Name(): bool(bank.States()[0]) and not dss.CktElement.IsOpen(1, 0) for bank in dss.Capacitors}

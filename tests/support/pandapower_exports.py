"""Run in pandapower's environment: writes networks as it saves them, with the loss and lowest voltage that it finds."""

import json
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.networks import case33bw


def with_tie_switches(net):
    for line in net.line.index[~net.line.in_service]:
        pp.create_switch(net, net.line.from_bus[line], line, "l", closed=False)
    net.line.in_service = True


def with_shunts_and_generation(net):
    pp.create_shunt(net, 29, -0.9)
    pp.create_shunt(net, 10, 0.2)
    pp.create_sgen(net, 17, 0.5, 0.1)


def with_parts_out_of_service(net):
    net.bus.loc[17, "in_service"], net.ext_grid.vm_pu = False, 1.03
    pp.create_ext_grid(net, 24, in_service=False)


def with_transformers(net):
    net.ext_grid.bus = high = pp.create_bus(net, 66)
    taps = {"tap_side": "lv", "tap_pos": 11, "tap_neutral": 9, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, high, 0, 10, 66, 12.66, 0.5, 8, 0, 0, parallel=2, **taps)


found = {}
for change in (with_tie_switches, with_shunts_and_generation, with_parts_out_of_service, with_transformers):
    change(net := case33bw())
    pp.runpp(net, numba=False)
    (folder := Path(sys.argv[1], change.__name__)).mkdir()
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith("_"):
            table.to_csv(folder / f"{name}.csv")
    found[folder.name] = (1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), net.res_bus.vm_pu.min())
print(json.dumps(found))

"""Reading a Synergi export, table by table."""

from engine.reading.draft import Draft
from engine.reading.formats.export import Export
from engine.reading.formats.synergi.banks import read_bank
from engine.reading.formats.synergi.branches import Builder, trace_supply
from engine.reading.formats.synergi.generators import read_customers_own, read_distributed, read_machines
from engine.reading.formats.synergi.loads import read_loads
from engine.reading.formats.synergi.settings import settings_of
from engine.reading.formats.synergi.sources import read_sources
from engine.reading.formats.synergi.spans import Spans


def read(export: Export) -> Draft:
    draft, settings = Draft(), settings_of(export)
    spans = Spans(export, settings)
    spans.apply_switches()
    _attach_series_equipment(spans)
    loads = [(row, span) for row in export["Loads"] if (span := spans.under(row))]
    customers, distributed = spans.devices("InstLargeCust"), spans.devices("InstDGens")
    machines, banks = spans.devices("InstGenerators"), spans.devices("InstCapacitors")
    for _, span in (*loads, *customers, *distributed, *machines, *banks):
        span.is_loaded = True

    in_order = list(spans.by_name.values())
    read_sources(export, settings, in_order, draft)
    trace_supply(in_order, draft, export.choices.source, export.choices.kv)
    builder = Builder(spans, draft)
    for span in in_order:
        builder.add(span)
    builder.conductors.leave_out_the_unused()

    draft.loads = read_loads(export, loads, customers)
    draft.generators += read_distributed(export, distributed)
    draft.generators += read_machines(settings, machines)
    draft.generators += read_customers_own(settings, customers)
    draft.banks = [bank for row, span in banks for bank in read_bank(row, span, settings)]
    _read_nodes(export, draft)
    for row in export["InstDTrans"]:
        row.assume("Service transformers are not modelled: their loads stand on the primary.")
        row.leave_out("not modelled")
    return draft


def _attach_series_equipment(spans: Spans) -> None:
    for row, span in spans.devices("InstPrimaryTransformers"):
        if span.transformer:
            row.error("The section has another transformer.", "Give each a section of its own.")
        span.transformer = row
    for row, span in spans.devices("InstRegulators"):
        span.regulators.append(row)


def _read_nodes(export: Export, draft: Draft) -> None:
    buses = draft.bus_names
    for row in export["Node"]:
        if row["NodeId"] not in buses:
            row.leave_out("on no section")
        elif row.has("X") and row.has("Y"):
            draft.buses.position[row["NodeId"]] = row.number("X"), row.number("Y")

from engine.reading.draft import Draft
from engine.reading.formats.export import Tool
from engine.reading.formats.tool import Declaration

SIMBENCH = Tool(Declaration("SimBench", (), lambda names: False), lambda export: Draft())

from engine.reading.draft import Draft
from engine.reading.formats.export import Tool
from engine.reading.formats.tool import Declaration

PANDAPOWER = Tool(Declaration("pandapower", (), lambda names: False), lambda export: Draft())

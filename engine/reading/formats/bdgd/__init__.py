from engine.reading.draft import Draft
from engine.reading.formats.export import Tool
from engine.reading.formats.tool import Declaration

BDGD = Tool(Declaration("BDGD", (), lambda names: False), lambda export: Draft())

from engine.reading.draft import Draft
from engine.reading.formats.export import Tool
from engine.reading.formats.tool import Declaration

CYME = Tool(Declaration("CYME", (), lambda names: False), lambda export: Draft())

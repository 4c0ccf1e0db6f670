from engine.reading.draft import Draft
from engine.reading.formats.export import Tool
from engine.reading.formats.tool import Declaration

PYPSA = Tool(Declaration("PyPSA", (), lambda names: False), lambda export: Draft())

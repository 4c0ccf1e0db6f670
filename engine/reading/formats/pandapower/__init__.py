"""pandapower's networks: its tables as CSV, its workbook and its JSON."""

from engine.reading.formats.export import Tool
from engine.reading.formats.pandapower.json_file import unpack
from engine.reading.formats.pandapower.reader import read
from engine.reading.formats.pandapower.tables import DECLARATION

PANDAPOWER = Tool(DECLARATION, read, unpack)

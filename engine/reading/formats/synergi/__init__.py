"""Synergi Electric's model and warehouse tables, exported as CSV or as a workbook."""

from engine.reading.formats.export import Tool
from engine.reading.formats.synergi.reader import read
from engine.reading.formats.synergi.tables import DECLARATION

SYNERGI = Tool(DECLARATION, read)

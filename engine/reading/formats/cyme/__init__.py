"""CYME's text export: its network, equipment and load files."""

from engine.reading.formats.cyme.blocks import unpack
from engine.reading.formats.cyme.reader import read
from engine.reading.formats.cyme.tables import DECLARATION
from engine.reading.formats.export import Tool

CYME = Tool(DECLARATION, read, unpack)

"""MATPOWER's bus, branch and gen tables, and its case files."""

from engine.reading.formats.export import Tool
from engine.reading.formats.matpower.case_file import unpack
from engine.reading.formats.matpower.reader import read
from engine.reading.formats.matpower.tables import DECLARATION

MATPOWER = Tool(DECLARATION, read, unpack)

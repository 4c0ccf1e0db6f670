"""PyPSA's folder of CSV files, or its workbook. They are read as its non-linear power flow takes them."""

from engine.reading.formats.export import Tool
from engine.reading.formats.pypsa.reader import read
from engine.reading.formats.pypsa.tables import DECLARATION

PYPSA = Tool(DECLARATION, read)

"""The tables of the Base de Dados Geográfica da Distribuidora, which Brazil's utilities send to ANEEL."""

from engine.reading.formats.bdgd.reader import read
from engine.reading.formats.bdgd.tables import DECLARATION
from engine.reading.formats.export import Tool

BDGD = Tool(DECLARATION, read)

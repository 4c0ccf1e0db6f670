"""SimBench's CSV format."""

from engine.reading.formats.export import Tool
from engine.reading.formats.simbench.profiles import skip_if_without_curves
from engine.reading.formats.simbench.reader import read
from engine.reading.formats.simbench.tables import DECLARATION

SIMBENCH = Tool(DECLARATION, read, skip_if_without_curves)

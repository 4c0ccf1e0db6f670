"""What a script may do. Whatever is not listed here as building a circuit never reaches OpenDSS."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Commands that touch no file, and whose parameters are passed on as they stand.
PLAIN_COMMANDS = _words(
    "enable disable open close calcvoltagebases setkvbase allocateloads makebuslist reprocessbuses reconductor "
    "setloadandgenkv remove"
)
OPTIONS = _words(
    "voltagebases defaultbasefrequency basefrequency frequency loadmult genmult allocationfactors cfactors "
    "numallociterations earthmodel longlinecorrection controlmode tolerance algorithm miniterations allowduplicates"
)
# These are skipped too, but OpenDSS would have given another circuit or another answer, so they earn a warning.
COMMANDS_THAT_MATTER = _words("reduce makeposseq rephase estimate distribute obfuscate capacity")
OPTIONS_THAT_MATTER = _words("year loadmodel cktmodel loadshapeclass")

IDLE_CLASSES = _words("monitor")
FILE_PROPERTIES = _words("csvfile sngfile dblfile pqcsvfile")
LIBRARY_PROPERTIES = _words("usermodel userdata shaftmodel shaftdata dynadll dynadata")
_USER_MODELS = {"generator": "6", "pvsystem": "3", "storage": "3"}
WRITING_PROPERTIES = _words("debugtrace eventlog memorymapping phasevoltagereport")
# On these, `action` opens or closes a switch. On a shape or a meter it saves a file, unless it normalises.
SWITCHING_CLASSES = _words("relay recloser fuse swtcontrol")


def is_harmless(kind: str, name: str, value: str) -> bool:
    """Whether a property of that class may be set so."""
    if name == "action":
        return kind in SWITCHING_CLASSES or (kind == "loadshape" and value.lower().startswith("n"))
    return name not in WRITING_PROPERTIES and not needs_a_library(kind, name, value)


def needs_a_library(kind: str, name: str, value: str) -> bool:
    return name in LIBRARY_PROPERTIES or (name == "model" and _USER_MODELS.get(kind) == value.strip())

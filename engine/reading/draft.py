"""What every reader gives: the feeder's elements, before its source, extent and voltages are settled."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from engine.model.elements import Branch, ExistingBank, Generator, Load, Origin, Shunt, Source, Transformer
from engine.model.profile import Profile

AS_ITS_BUS = 0.0  # the kV of a winding that the files do not rate
Element = TypeVar("Element", Load, Generator, ExistingBank, Shunt)


@dataclass(slots=True)
class Section:
    element: Branch
    feeder: str = ""
    part_of: str = ""  # the file's section, where a device and a line share one; else the element's own name
    impedance_is_per_unit: bool = False  # on 1 MVA, until the kV is known
    charging_is_per_unit: bool = False
    rating_kva: float | None = None  # of a line, in place of amps
    is_transformer: bool = False  # though written as a line; its ohms are on the side of its end
    gain: float = 1.0  # of such a transformer, towards its end
    has_phases: bool = True  # False where only their number is known, or three are assumed
    has_taps: bool = True  # False where the files give a regulator no position
    is_sized: bool = True  # False for equipment that is named without its size or settings
    is_centre_tapped: bool = False  # a transformer whose secondary is rated across both its halves
    open_delta_phase: str = ""  # of a regulator in open delta: the one that its two units share
    may_be_repeated: bool = False  # a twin of it is more likely a slip than a second circuit
    code: str = ""  # this and the next are how other tables refer to it
    number: str = ""

    @property
    def name(self) -> str:
        return self.part_of or self.element.name

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.element.start.bus, self.element.end.bus))

    @property
    def transforms(self) -> bool:
        return self.is_transformer or isinstance(self.element, Transformer)


@dataclass(slots=True)
class Placed(Generic[Element]):
    """An element at its bus, or else at the far end of a section."""

    element: Element
    section: str = ""
    has_phases: bool = True  # False where only their number is known, or three are assumed
    is_per_kv: bool = False  # a load given in amps: its power is for each kV of its bus


@dataclass
class BusFacts:
    kv: dict[str, float] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)  # of the kV
    position: dict[str, tuple[float, float]] = field(default_factory=dict)
    in_degrees: bool = False
    aliases: dict[str, str] = field(default_factory=dict)  # for another name, its bus
    vm_pu: dict[str, float] = field(default_factory=dict)  # it counts only at a source that has no voltage of its own
    star_points: set[str] = field(default_factory=set)
    dead: set[str] = field(default_factory=set)  # out of service
    with_unsized: dict[str, dict[str, Origin]] = field(default_factory=lambda: {"bank": {}, "generator": {}})


@dataclass
class Draft:
    sections: list[Section] = field(default_factory=list)
    buses: BusFacts = field(default_factory=BusFacts)
    sources: dict[str, Source] = field(default_factory=dict)  # by bus
    loads: list[Placed[Load]] = field(default_factory=list)
    generators: list[Placed[Generator]] = field(default_factory=list)
    banks: list[Placed[ExistingBank]] = field(default_factory=list)
    shunts: list[Placed[Shunt]] = field(default_factory=list)
    # Tables in which generation at the source is what the substation supplies, and no generator.
    hold_the_supply: set[str] = field(default_factory=set)
    profile: Profile | None = None  # the tool's own; a curve that the planner gives takes its place

    @property
    def bus_names(self) -> set[str]:
        return {bus for section in self.sections for bus in (section.element.start.bus, section.element.end.bus)}


def origins(sections: list[Section]) -> list[Origin]:
    return [section.element.origin for section in sections]

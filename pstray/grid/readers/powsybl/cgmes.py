"""What pypowsybl does not tell of a CGMES model: whether its set points came with it, and where its stations are."""

from dataclasses import dataclass, field
from xml.etree import ElementTree

from pstray.errors import InputError

_HEADER_BYTES = 16_384


@dataclass(eq=False)
class Profiles:
    equipment: int = 0
    set_points: int = 0
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)  # x and y, by identifier

    def add(self, data: bytes) -> None:
        header = data[:_HEADER_BYTES].partition(b"</md:FullModel>")[0]
        self.equipment += b"/EquipmentCore/" in header or b"/CoreEquipment" in header
        self.set_points += b"/SteadyStateHypothesis" in header
        if b"/GeographicalLocation" in header:
            self.positions |= _positions(ElementTree.fromstring(data))

    def checked(self, source: str) -> list[str]:
        """Notes on missing set points, which pypowsybl takes for zeros."""
        if self.equipment and not self.set_points:
            raise InputError(f"{source}: the CGMES model has no set points. Add its SSH profile.")
        if self.set_points < self.equipment:
            return ["The model has fewer SSH than EQ profiles. Equipment that none of them covers is at zero."]
        return []


def _positions(root: ElementTree.Element) -> dict[str, tuple[float, float]]:
    """pypowsybl 1.16 can read these too, but that sets every load of a CGMES 3 model to zero."""
    owners = {
        _identifier(location): _identifier(owner)
        for location in root.iterfind("{*}Location")
        for owner in location.iterfind("{*}Location.PowerSystemResources")
    }
    positions = {}
    for point in root.iterfind("{*}PositionPoint"):
        x, y = (point.findtext(f"{{*}}PositionPoint.{axis}Position") for axis in "xy")
        location = point.find("{*}PositionPoint.Location")
        if x and y and location is not None and (owner := owners.get(_identifier(location))):
            positions[owner] = float(x), float(y)
    return positions


def _identifier(element: ElementTree.Element) -> str:
    """Its rdf:ID, rdf:about or rdf:resource, as pypowsybl spells it."""
    return next(iter(element.attrib.values()), "").rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")

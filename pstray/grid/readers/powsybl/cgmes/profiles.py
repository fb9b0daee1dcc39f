"""The objects of a CGMES model, gathered from its profiles."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from pstray.errors import InputError
from pstray.grid.readers.powsybl.importer import broken_xml

_HEADER_BYTES = 16_384
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_UNUSED_PROFILES = (b"/StateVariables", b"/DiagramLayout", b"/Dynamics")
SET_POINTS = (
    "EnergyConsumer.p",
    "RotatingMachine.p",
    "EquivalentInjection.p",
    "ExternalNetworkInjection.p",
    "EnergySource.activePower",
    "PowerElectronicsConnection.p",
)


@dataclass(eq=False)
class CimObject:
    key: str  # as pypowsybl spells it
    kind: str = ""  # its class, or empty if no profile has it
    values: dict[str, str] = field(default_factory=dict)  # texts, and the keys of other objects

    @property
    def name(self) -> str:
        return self.values.get("IdentifiedObject.name") or self.key

    def get(self, attribute: str) -> str:
        return self.values.get(attribute, "")

    def number(self, *attributes: str) -> float:
        """The first of them that is given, or nan."""
        return next((float(self.values[name]) for name in attributes if self.get(name)), float("nan"))

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class Profiles:
    def __init__(self, files: list[tuple[Path, bytes]], source: str) -> None:
        self._source = source
        self._objects: dict[str, CimObject] = {}
        headers = [data[:_HEADER_BYTES].partition(b"</md:FullModel>")[0] for _, data in files]
        has_equipment = any(b"/EquipmentCore/" in header or b"/CoreEquipment" in header for header in headers)
        # pypowsybl would take the missing set points for zeros.
        if has_equipment and not any(b"/SteadyStateHypothesis" in header for header in headers):
            raise InputError(f"{source}: the CGMES model has no set points. Add its SSH profile.")
        for (name, data), header in zip(files, headers, strict=True):
            if not _is_unused(header):
                self._add(name.name, data)
        self._by_kind: dict[str, list[CimObject]] = defaultdict(list)
        for key in sorted(self._objects):
            self._by_kind[self._objects[key].kind].append(self._objects[key])

    def __getitem__(self, key: str) -> CimObject:
        return self._objects.get(key) or CimObject(key)

    def of_kind(self, *kinds: str) -> list[CimObject]:
        return [found for kind in kinds for found in self._by_kind.get(kind, ())]

    def linked(self, found: CimObject, attribute: str) -> CimObject:
        return self[found.get(attribute)]

    def _add(self, name: str, data: bytes) -> None:
        try:
            for element in _top_elements(data):
                self._merge(element, name)
        except ElementTree.ParseError as error:
            raise broken_xml(f"{self._source}, {name}", error.position[0], error.code) from None

    def _merge(self, element: ElementTree.Element, file: str) -> None:
        key = _key(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about", ""))
        found = self._objects.setdefault(key, CimObject(key))
        if f"{_RDF}ID" in element.attrib or not found.kind:
            found.kind = element.tag.rpartition("}")[2]
        for child in element:
            attribute, resource = child.tag.rpartition("}")[2], child.get(f"{_RDF}resource")
            value = _key(resource) if resource else (child.text or "").strip()
            if attribute in SET_POINTS and found.get(attribute) and float(value) != found.number(attribute):
                raise InputError(
                    f"{self._source}: {file} gives {found} a second set point. "
                    "Keep one SSH profile for each EQ profile, and give each hour a folder or a zip file of its own."
                )
            found.values[attribute] = value


def _is_unused(header: bytes) -> bool:
    profiles = [line for line in header.split(b"<") if line.startswith(b"md:Model.profile>")]
    return bool(profiles) and all(any(unused in line for unused in _UNUSED_PROFILES) for line in profiles)


def _top_elements(data: bytes) -> Iterator[ElementTree.Element]:
    """One at a time, as a whole tree takes many times the file's size."""
    depth = 0
    for event, element in ElementTree.iterparse(BytesIO(data), ("start", "end")):
        depth += 1 if event == "start" else -1
        if event == "end" and depth == 1:
            yield element
            element.clear()


def _key(reference: str) -> str:
    return unquote_plus(reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))

"""XIIDM, and the same model as JSON or binary."""

import csv
from typing import Any
from xml.parsers import expat

from pstray.errors import InputError
from pstray.grid.readers.powsybl.files import plain_xml
from pstray.grid.readers.powsybl.importer import ImportFailed, broken_xml, imported, parsed_json, refusal
from pstray.grid.readers.powsybl.model import Imported
from pstray.grid.readers.powsybl.supplement import Supplement
from pstray.grid.readers.text import decoded

_SELECTED = "selectedOperationalLimitsGroupIds"


def xiidm_model(data: bytes, suffix: str, source: str) -> Imported:
    supplement = Supplement()
    if suffix == ".jiidm":
        text, supplement.code_page_guessed = decoded(data)
        network = _network(text.encode(), suffix, source)
    elif suffix == ".biidm":
        network = _network(data, suffix, source)
    else:
        data = plain_xml(data)
        if b"rdf:RDF" in data[:4096]:
            raise InputError(
                f"{source}: this is one profile of a CGMES model. Name a zip file or a folder with all of them: "
                "EQ, SSH, TP and the boundary."
            )
        _scan(data, source, supplement)
        return Imported(_network(data, suffix, source), supplement)
    _scan(network.save_to_string("XIIDM").encode(), source, supplement)
    return Imported(network, supplement)


def _network(data: bytes, suffix: str, source: str) -> Any:
    try:
        return imported(suffix, data)
    except ImportFailed as failure:
        if suffix == ".jiidm":
            parsed_json(data.decode(), source)
        raise refusal(source, failure, b"" if suffix == ".biidm" else data) from None


def _scan(xml: bytes, source: str, supplement: Supplement) -> None:
    """pypowsybl shows only one of the selected sets of limits, and no automation."""
    automata = []

    def visit(tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("overloadManagementSystem") and attributes.get("enabled") != "false":
            automata.append(attributes.get("id"))
        for name, value in attributes.items():
            if name.startswith(_SELECTED) and value:
                end = attributes.get("id", ""), name.removeprefix(_SELECTED)
                supplement.selected_sets[end] = set(next(csv.reader([value])))

    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        raise broken_xml(source, error.lineno, error.code) from None
    supplement.note("These overload management systems never act", automata)

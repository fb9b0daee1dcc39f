"""A CGMES model of two buses, a line and a transformer, written object by object."""

_SPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "cim": "http://iec.ch/TC57/2013/CIM-schema-cim16#",
    "md": "http://iec.ch/TC57/61970-552/ModelDescription/1#",
}
_PROFILES = {"EQ": "EquipmentCore/3/1", "SSH": "SteadyStateHypothesis/1/1", "TP": "Topology/4/1"}
_PROFILES |= {"EQ_BD": "EquipmentBoundary/3/1", "TP_BD": "TopologyBoundary/3/1"}


class Cgmes:
    def __init__(self):
        self.profiles = {name: [] for name in _PROFILES}
        self.add("GeographicalRegion", "DE")
        self.add("SubGeographicalRegion", "Region", SubGeographicalRegion_Region="#DE")
        self.add("Substation", "Station", Substation_Region="#Region")
        self.add("BaseVoltage", "400", BaseVoltage_nominalVoltage=400)
        for name in ("PATL", "TC"):
            self.add("OperationalLimitType", name)
        self.bus("North")
        self.bus("City")
        self.add(
            "GeneratingUnit",
            "Unit",
            GeneratingUnit_minOperatingP=0,
            GeneratingUnit_maxOperatingP=1500,
            GeneratingUnit_initialP=0,
        )
        self.machine("Plant", 900)
        self.equipment("EnergyConsumer", "Load", "City")
        self.state("EnergyConsumer", "Load", EnergyConsumer_p=900, EnergyConsumer_q=0)
        self.line("Line", "North", "City")
        self.transformer("Transformer", "North", "City")

    def add(self, kind, key, profile="EQ", name=None, **values):
        self._write(profile, kind, f'rdf:ID="_{key}"', {"IdentifiedObject_name": name or key, **values})

    def state(self, kind, key, profile="SSH", **values):
        self._write(profile, kind, f'rdf:about="#_{key}"', values)

    def bus(self, key, level=None):
        if level is None:
            self.add("VoltageLevel", f"V{key}", VoltageLevel_Substation="#Station", VoltageLevel_BaseVoltage="#400")
        place = {
            "TopologicalNode_ConnectivityNodeContainer": f"#V{level or key}",
            "TopologicalNode_BaseVoltage": "#400",
        }
        self.add("TopologicalNode", key, "TP", **place)

    def equipment(self, kind, key, *buses, **values):
        self.add(kind, key, Equipment_EquipmentContainer=f"#V{buses[0]}", **values)
        for end, bus in enumerate(buses, start=1):
            self.add("Terminal", f"{key}{end}", Terminal_ConductingEquipment=f"#{key}", ACDCTerminal_sequenceNumber=end)
            self.state("Terminal", f"{key}{end}", "TP", Terminal_TopologicalNode=f"#{bus}")
            self.state("Terminal", f"{key}{end}", ACDCTerminal_connected="true")

    def machine(self, key, output):
        kind = {"SynchronousMachine_type": "cim:SynchronousMachineKind.generator", "RotatingMachine_ratedS": 1500}
        self.equipment("SynchronousMachine", key, "North", RotatingMachine_GeneratingUnit="#Unit", **kind)
        self.state("SynchronousMachine", key, RotatingMachine_p=-output, RotatingMachine_q=0)

    def hold_voltage(self):
        """The plant holds 400 kV."""
        mode = "cim:RegulatingControlModeKind.voltage"
        self.add("RegulatingControl", "Control", RegulatingControl_mode=mode, RegulatingControl_Terminal="#Plant1")
        target = {"enabled": "true", "discrete": "false", "targetValue": 400, "targetDeadband": 0}
        target["targetValueUnitMultiplier"] = "cim:UnitMultiplier.k"
        self.state("RegulatingControl", "Control", **{f"RegulatingControl_{key}": own for key, own in target.items()})
        self.state("SynchronousMachine", "Plant", "EQ", RegulatingCondEq_RegulatingControl="#Control")
        running = {
            "RegulatingCondEq_controlEnabled": "true",
            "SynchronousMachine_referencePriority": 0,
            "SynchronousMachine_operatingMode": "cim:SynchronousMachineOperatingMode.generator",
        }
        self.state("SynchronousMachine", "Plant", **running)

    def line(self, key, *buses):
        self.equipment("ACLineSegment", key, *buses, ACLineSegment_r=0, ACLineSegment_x=16, ACLineSegment_bch=0)

    def transformer(self, key, *buses):
        self.equipment("PowerTransformer", key, *buses)
        for end, ohms in ((1, 16), (2, 0)):
            own = {"r": 0, "x": ohms, "b": 0, "ratedU": 400, "PowerTransformer": f"#{key}"}
            values = {f"PowerTransformerEnd_{name}": value for name, value in own.items()}
            values |= {"TransformerEnd_endNumber": end, "TransformerEnd_Terminal": f"#{key}{end}"}
            self.add("PowerTransformerEnd", f"{key}End{end}", **values)

    def phase_taps(self, transformer):
        """Steps 1 to 5, of 2° each."""
        common = {"lowStep": 1, "highStep": 5, "neutralStep": 3, "normalStep": 3, "ltcFlag": "true", "neutralU": 400}
        linear = {"stepPhaseShiftIncrement": 2, "xMin": 16, "xMax": 16}
        values = {f"TapChanger_{name}": value for name, value in common.items()}
        values |= {f"PhaseTapChangerLinear_{name}": value for name, value in linear.items()}
        self.add("PhaseTapChangerLinear", "Taps", PhaseTapChanger_TransformerEnd=f"#{transformer}End1", **values)

    def boundary_point(self, key):
        self.add("Line", f"L{key}", "EQ_BD", Line_Region="#Region")
        place = {"TopologicalNode_ConnectivityNodeContainer": f"#L{key}", "TopologicalNode_BaseVoltage": "#400"}
        self.add("TopologicalNode", key, "TP_BD", **place)

    def limit(self, name, amperes, kind="PATL", **owner):
        """`owner` is a Terminal or an Equipment."""
        ((role, key),) = owner.items()
        self.add("OperationalLimitSet", f"{key}{name}", name=name, **{f"OperationalLimitSet_{role}": f"#{key}"})
        links = {
            "OperationalLimit_OperationalLimitSet": f"#{key}{name}",
            "OperationalLimit_OperationalLimitType": f"#{kind}",
        }
        self.add("CurrentLimit", f"{key}{name}Limit", CurrentLimit_value=amperes, **links)

    def save(self, folder):
        spaces = " ".join(f'xmlns:{prefix}="{space}"' for prefix, space in _SPACES.items())
        for name, objects in self.profiles.items():
            header = (
                f'<md:FullModel rdf:about="urn:uuid:{name}">'
                f"<md:Model.modelingAuthoritySet>T</md:Model.modelingAuthoritySet>"
                f"<md:Model.profile>http://entsoe.eu/CIM/{_PROFILES[name]}</md:Model.profile></md:FullModel>"
            )
            (folder / f"{name}.xml").write_text("\n".join([f"<rdf:RDF {spaces}>", header, *objects, "</rdf:RDF>"]))
        return folder

    def _write(self, profile, kind, identity, values):
        children = []
        for name, value in values.items():
            tag, text = f"cim:{name.replace('_', '.')}", str(value)
            if text.startswith(("#", "cim:")):
                children.append(f'<{tag} rdf:resource="{text.replace("#", "#_").replace("cim:", _SPACES["cim"])}"/>')
            else:
                children.append(f"<{tag}>{text}</{tag}>")
        self.profiles[profile].append(f"<cim:{kind} {identity}>{''.join(children)}</cim:{kind}>")

"""The elements of a gama-local document become rows: one for each point, and one for each observation.

Rows hold east, north and clockwise angles, whatever the file's axes. They are numbered from 2, as under a heading.
"""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from .. import limits
from .. import network as columns
from ..errors import InputError
from ..table import Row
from ..xml import line_of, parse_xml
from .attributes import ARCSEC_PER_CC, Attributes, Names, angle, choice, number, numbers, refuse_unknown
from .correlations import Member, apply_covariance
from .roles import Roles

_LENGTH_SD, _ANGLE_SD = columns.LENGTH_SD, columns.ANGLE_SD
_ANY, _ABOVE_ZERO = columns.COORDINATE_LIMITS_M, (1e-9, 1e9)
_SIGHT = frozenset({"from", "to", "val", "stdev", "from_dh", "to_dh", "extern"})
# tag → its column, and the attribute that gives its usual deviation
ANGLES = {
    "direction": ("direction_rad", "direction-stdev"),
    "angle": ("angle_rad", "angle-stdev"),
    "azimuth": ("azimuth_rad", "azimuth-stdev"),
    "z-angle": ("zenith_rad", "zenith-angle-stdev"),
}
LENGTHS = {"distance": "horizontal_distance_m", "s-distance": "distance_m", "dh": "height_difference_m"}
_UNIT_KEYS = {key: f"{key}_unit" for key, _ in ANGLES.values()}
_ATTRIBUTES = {
    **dict.fromkeys((*ANGLES, *LENGTHS), _SIGHT),
    "angle": _SIGHT - {"to", "to_dh"} | {"bs", "fs", "bs_dh", "fs_dh"},
    "dh": _SIGHT - {"from_dh", "to_dh"} | {"dist"},
    "vec": _SIGHT - {"val", "stdev"} | {"dx", "dy", "dz"},
    "point": frozenset({"id", "x", "y", "z", "fix", "adj", "extern"}),
    "obs": frozenset({"from", "orientation", "from_dh", "extern"}),
}
_CHILDREN = {
    "network": {"description", "parameters", "points-observations"},
    "points-observations": {"point", "obs", "height-differences", "coordinates", "vectors"},
    "obs": {*ANGLES, *LENGTHS, "cov-mat"},
    "height-differences": {"dh", "cov-mat"},
    "coordinates": {"point", "cov-mat"},
    "vectors": {"vec", "cov-mat"},
}


def read_document(text: str, name: str) -> tuple[list[Row], list[str]]:
    root = parse_xml(text)
    reader = _Reader(root, name)
    try:
        return reader.read()
    except InputError as error:
        place = f"Line {line_of(text, root, reader.element)}, <{reader.element.tag[:40]}>"
        raise InputError(f"{place}: {error.problem}") from None


class _Reader:
    """`element` is the one being read, which a refusal names."""

    def __init__(self, root: Element, name: str) -> None:
        self.element, self._name = root, name
        self._names, self._observations = Names(), list[Row]()
        self._clusters, self._has_degrees = 0, False

    def read(self) -> tuple[list[Row], list[str]]:
        if [child.tag for child in self.element] != ["network"]:
            raise InputError("It must hold exactly one <network>. Correct the file.")
        network = self.element = self.element[0]
        whole, notes = self._read_parameters(network)
        for section in self._children(network):
            if section.tag == "points-observations":
                self._read_section(section)
        self.element = network
        if not self._observations:
            raise InputError("It holds no observations. Check that this is the right file.")
        notes += self._roles.exclude_outsiders(self._observations)
        rows = [*self._roles.rows(self._name), *self._observations]
        if len(rows) > limits.ROWS:
            raise InputError(f"There are more than {limits.ROWS:,} points and observations. Split the file into parts.")
        for index, row in enumerate(rows, start=2):
            row["row"] = index
        if self._has_degrees:  # a column has one unit
            for row in rows:
                for key in _UNIT_KEYS.values():
                    row.pop(key, None)
        next((row for row in rows if "excluded" not in row), rows[0]).update(whole)
        return rows, notes

    def _children(self, parent: Element) -> Iterator[Element]:
        allowed = _CHILDREN[parent.tag]
        for self.element in parent:
            if self.element.tag not in allowed:
                raise InputError(f"<{parent.tag}> holds only {', '.join(sorted(allowed))}. Correct or move it.")
            yield self.element

    def _read_parameters(self, network: Element) -> tuple[Row, list[str]]:
        whole: Row = {columns.FILE_AXES.key: choice(network.attrib, "axes-xy", columns.AXES, "ne")}
        self._axes = columns.AXES[whole[columns.FILE_AXES.key]]
        self._roles = Roles(self._axes)
        handed = choice(network.attrib, "angles", ("left-handed", "right-handed"), "left-handed")
        self._turn = 1 if handed == "left-handed" else -1
        given, notes = {"sigma-apr": "10", "conf-pr": "0.95"}, []
        for self.element in network.findall("parameters"):
            given |= self.element.attrib
        self._kilometre_sd_mm = number(given, "sigma-apr", _ABOVE_ZERO)
        whole[columns.SIGMA_ACT.key] = choice(given, "sigma-act", ("aposteriori", "apriori"), "aposteriori")
        if "tol-abs" in given:
            whole[columns.GROSS_LIMIT.key] = number(given, "tol-abs", (1e-3, 1e12)) / 1e3
        if number(given, "conf-pr", (0, 1)) != 0.95:
            notes.append("Its conf-pr is not used: the setting alpha gives the level of the tests.")
        if "ellipsoid" in given:
            notes.append("Its ellipsoid is not used: the setting earth says whether the Earth is curved.")
        return whole, notes

    def _read_section(self, section: Element) -> None:
        given = section.attrib
        self._usual = {tag: number(given, key, _ANGLE_SD.limits) for tag, (_, key) in ANGLES.items() if key in given}
        terms = numbers(given.get("distance-stdev", ""), "distance-stdev")
        if len(terms) > 3 or min(terms, default=0) < 0 or max(terms[2:], default=0) > 10:
            raise InputError("distance-stdev is a, b and c of a + b·km^c. Correct it.")
        self._distance_sd = terms + [0.0, 0.0, 1.0][len(terms) :]
        for element in self._children(section):
            if element.tag == "point":
                self._declare(element.attrib)
            else:
                self._read_cluster(element)

    def _declare(self, attributes: Attributes, *, observed: bool = False) -> str:
        refuse_unknown(attributes, _ATTRIBUTES["point"])
        name = self._names[attributes.get("id", "")]
        self._roles.declare(name, attributes, observed=observed)
        return name

    def _read_cluster(self, cluster: Element) -> None:
        if cluster.tag == "obs":
            refuse_unknown(cluster.attrib, _ATTRIBUTES["obs"])
        self._clusters += 1
        self._station, self._setup = cluster.get("from", ""), str(self._clusters)
        self._station_height = {key: cluster.attrib[key] for key in ("from_dh",) if key in cluster.attrib}
        matrices = cluster.findall("cov-mat")
        if len(matrices) > 1 or (not matrices and cluster.tag in ("coordinates", "vectors")):
            raise InputError("It needs one <cov-mat>, after its observations. Correct it.")
        self._members: list[Member] | None = [] if matrices else None
        for element in self._children(cluster):
            tag, attributes = element.tag, element.attrib
            if tag == "point":
                self._read_components({"from_mark": self._declare(attributes, observed=True)}, attributes, "")
            elif tag != "cov-mat":
                refuse_unknown(attributes, _ATTRIBUTES[tag])
                (self._read_angle if tag in ANGLES else self._read_length)(tag, attributes)
        if self._members is not None:
            self.element = matrices[0]
            apply_covariance(self.element, self._members)

    def _line(self, attributes: Attributes, target: str = "to", *, heights: bool = False) -> Row:
        start, end = self._names[attributes.get("from", self._station)], self._names[attributes.get(target, "")]
        row: Row = {"file": self._name, "row": 0, "from_mark": start, "to_mark": end}
        if heights:
            given = {**self._station_height, **attributes}
            for key, column in (("from_dh", "instrument_height_m"), ("to_dh", "target_height_m")):
                if key in given:
                    row[column] = number(given, key, columns.SETUP_HEIGHT_LIMITS_M)
        return row

    def _read_angle(self, tag: str, attributes: Attributes) -> None:
        row = self._line(attributes, "fs" if tag == "angle" else "to", heights=tag == "z-angle")
        (value_rad, in_degrees), key = angle(attributes), ANGLES[tag][0]
        sign, arcsec = 1 if tag == "z-angle" else self._turn, 1.0 if in_degrees else ARCSEC_PER_CC
        row[key], row[_UNIT_KEYS[key]] = sign * value_rad % math.tau, "gon"
        self._has_degrees |= in_degrees
        if tag == "direction":
            row["setup"] = self._setup
        elif tag == "angle":
            row[columns.BACKSIGHT.key] = self._names[attributes.get("bs", "")]
        if self._members is not None:
            self._members.append(Member(row, _ANGLE_SD.key, sign * arcsec))
        elif "stdev" in attributes:
            row[_ANGLE_SD.key] = number(attributes, "stdev", (1e-6, 1e6)) * arcsec
        elif tag in self._usual:
            row[_ANGLE_SD.key] = self._usual[tag] * arcsec
        self._observations.append(row)

    def _read_length(self, tag: str, attributes: Attributes) -> None:
        if tag == "vec":
            self._read_components(self._line(attributes, heights=True), attributes, "d")
            return
        row = self._line(attributes, heights=tag == "s-distance")
        span = (columns.HEIGHT_DIFFERENCE if tag == "dh" else columns.SLOPE_DISTANCE).limits
        value_m = row[LENGTHS[tag]] = number(attributes, "val", span)
        if self._members is not None:
            self._members.append(Member(row, _LENGTH_SD.key, 1.0))
        elif "stdev" in attributes:
            row[_LENGTH_SD.key] = number(attributes, "stdev", _LENGTH_SD.limits)
        elif "dist" in attributes:
            row[_LENGTH_SD.key] = self._kilometre_sd_mm * number(attributes, "dist", (1e-6, 1e4)) ** 0.5
        elif tag != "dh" and any(self._distance_sd[:2]):
            constant_mm, per_km_mm, power = self._distance_sd
            row[_LENGTH_SD.key] = constant_mm + per_km_mm * (value_m / 1e3) ** power
        self._observations.append(row)

    def _read_components(self, ends: Row, attributes: Attributes, prefix: str) -> None:
        """Of a vector, whose attributes have a prefix, or of an observed point."""
        assert self._members is not None
        for letter, (axis, sign) in zip("xyz", self._axes, strict=True):
            if prefix or letter in attributes:
                key = (columns.VECTOR if prefix else columns.COORDINATES)[axis].key
                row = {"file": self._name, "row": 0, **ends, key: sign * number(attributes, prefix + letter, _ANY)}
                self._members.append(Member(row, _LENGTH_SD.key, sign))
                self._observations.append(row)

"""What a gama-local document says of each point: its coordinates, and which are fixed, adjusted or the datum."""

import re
from collections.abc import Sequence
from itertools import repeat

from .. import network as columns
from ..errors import InputError, quote
from ..table import Row
from .attributes import Attributes, number

# As written → for position and for height: 0 not named, 1 in small letters, 2 in capitals.
_LETTERS = {
    position + height: (i, j) for i, position in enumerate(("", "xy", "XY")) for j, height in enumerate(("", "z", "Z"))
}
_ADJUSTED, _DATUM, _FIXED = 1, 2, 3
_EAST, _NORTH, _HEIGHT = (column.key for column in columns.COORDINATES)
_NEEDS_HEIGHT = re.compile("distance_m|zenith_rad|height_difference_m|vector_up_m|height_m")
_NEEDS_POSITION = re.compile("(direction|angle|azimuth)_rad|(horizontal_)?distance_m|(vector_)?(east|north)_m")


class Roles:
    """A point may be declared several times; each adds to what is known of it."""

    def __init__(self, axes: Sequence[tuple[int, int]]) -> None:
        self._keys = [
            (letter, columns.COORDINATES[axis].key, sign) for letter, (axis, sign) in zip("xyz", axes, strict=True)
        ]
        self._coordinates: dict[str, Row] = {}
        self._position: dict[str, int] = {}
        self._height: dict[str, int] = {}

    def declare(self, name: str, attributes: Attributes, *, observed: bool) -> None:
        """Coordinates that are `observed` do not replace those that a point already has."""
        if ("x" in attributes) != ("y" in attributes):
            raise InputError("x and y go together. Give both, or neither.")
        known = self._coordinates.setdefault(name, {})
        for letter, key, sign in self._keys:
            if letter in attributes and not (observed and key in known):
                known[key] = sign * number(attributes, letter, columns.COORDINATE_LIMITS_M)
        for key in ("adj", "fix"):
            if key in attributes:
                if (letters := _LETTERS.get(attributes[key].strip())) is None:
                    raise InputError(f"{key} is {quote(attributes[key])}. Write xy, z or xyz, or their capitals.")
                for roles, role in zip((self._position, self._height), letters, strict=True):
                    if role:
                        roles[name] = _FIXED if key == "fix" else role

    def rows(self, file: str) -> list[Row]:
        rows = []
        for name, known in self._coordinates.items():
            position, height = self._position.get(name), self._height.get(name)
            if not position and not height:
                continue
            row = {"file": file, "row": 0, "from_mark": name, **known}
            if not height:
                row.pop(_HEIGHT, None)
            if not position and _EAST in known:  # zenith angles may still use it
                position = _FIXED
            if position != _ADJUSTED or height != _ADJUSTED:
                for column, role in ((columns.FIXED, _FIXED), (columns.DATUM, _DATUM)):
                    if position == role or height == role:
                        row[column.key] = "xy" * (position == role) + "z" * (height == role)
            rows.append(row)
        return rows

    def exclude_outsiders(self, observations: Sequence[Row]) -> list[str]:
        """A coordinate that is neither fixed nor adjusted is not in the network, and nor are its observations."""
        keys, outsiders = set[str]().union(*observations), dict[str, None]()
        ends = sorted(keys & {"from_mark", "to_mark", columns.BACKSIGHT.key})
        named = [set(map(dict.get, observations, repeat(end))) - {None} for end in ends]
        for what, roles, needs in (
            ("position", self._position, _NEEDS_POSITION),
            ("height", self._height, _NEEDS_HEIGHT),
        ):
            if all(roles.keys() >= names for names in named):
                continue
            for key in filter(needs.fullmatch, sorted(keys)):
                for end in ends:
                    for row in [row for row in observations if key in row and end in row and row[end] not in roles]:
                        row["excluded"] = f"The {what} of {row[end]} is neither fixed nor adjusted"
                        outsiders[row[end]] = None
        if not outsiders:
            return []
        count, listed = sum("excluded" in row for row in observations), ", ".join(map(quote, list(outsiders)[:10]))
        return [
            f"{count:,} observation(s) are excluded, because the file neither fixes nor adjusts the coordinates "
            f"that they need of {listed}{' and others' * (len(outsiders) > 10)}."
        ]

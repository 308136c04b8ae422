"""Rows lost, doubled or mistyped give a result or a refusal: never a crash, and never a number that is none."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from etalon.demo import field_tests as made
from fieldwork.readers.errors import InputError
from tests.support import compute, table

RANDOM, AXES = np.random.default_rng(5), made.Axes(7, -4, 3, 0.9)
ON_RANGE = made.staff_on_range(-90, 17, 1e-5, 100, 0.09, RANDOM)
STAFF = {"temperature_c": 17, "expansion_per_k": 1e-5}
RANGE = table(mark=range(1, 17), height=100 - made._PIN_DEPTHS_M)


def rounds(**layout):
    return made.two_face_rounds(AXES, RANDOM, **layout)


SAMPLES = {
    "iso17123-2": (made.staff_pairs(0.6, RANDOM), None, {}),
    "iso17123-3-hz": (rounds(setups=4, targets=5), None, {}),
    "iso17123-3-v": (rounds(setups=4, targets=4), None, {}),
    "iso17123-4": (made.seven_tripods(0.2, 0.25, RANDOM), None, {}),
    "iso17123-5": (rounds(setups=3, targets=3, sets=2), None, {}),
    "iso17123-8": (made.rover_fixes(8, 14, RANDOM), None, {"nominal_distance_m": 15, "nominal_dh_m": 0.35}),
    "theodolite": (rounds(sets=2), None, {}),
    "level": (made.two_pegs(1.5, 0.17, RANDOM), None, {}),
    "staff": (ON_RANGE, RANGE, STAFF),
    "staff-range": (ON_RANGE, None, STAFF),
}
PLACE = st.integers(0, 200)
SLIP = st.sampled_from([b"", b"0", b"1", b"2", b"-1", b"99", b"1e9", b"1e-9", b"A", b"nan"])
DAMAGE = st.one_of(
    st.tuples(st.sampled_from(["cut", "lose", "double", "flatten"]), PLACE, PLACE, SLIP),
    st.tuples(st.sampled_from(["mistype", "fill", "copy"]), PLACE, PLACE, SLIP),
)


def damaged(content, kind, place, other, slip):
    separator = b" " if content.startswith(b"*") else b","
    head, *rows = [line.split(separator) for line in content.splitlines()]
    if not rows:
        return content
    at = place % len(rows)
    column = other % len(rows[at])
    match kind:
        case "cut":
            del rows[at + 1 :]
        case "lose":
            del rows[at : at + 1 + other % 12]
        case "double":
            rows += rows[at : at + 1 + other % 12]
        case "mistype":
            rows[at][column] = slip
        case "copy":
            rows[at][column : column + 1] = rows[at - 1][column : column + 1]
        case _:  # a whole column holds one value
            value = slip if kind == "fill" else rows[at][column]
            rows = [[*row[:column], value, *row[column + 1 :]] for row in rows]
    return b"\n".join(separator.join(row) for row in [head, *rows]) + b"\n"


@pytest.mark.parametrize("procedure", SAMPLES)
def test_the_undamaged_sample_has_a_result(procedure):
    content, field, chosen = SAMPLES[procedure]
    assert compute(procedure, content, field, **chosen)["verdict"]["sound"] is not None


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("procedure", SAMPLES)
@settings(max_examples=60)
@given(damages=st.lists(DAMAGE, min_size=1, max_size=3))
def test_a_damaged_table_is_computed_or_refused(procedure, damages):
    content, field, chosen = SAMPLES[procedure]
    for damage in damages:
        content = damaged(content, *damage)
    with suppress(InputError):
        result = compute(procedure, content, field, **chosen)
        assert all(entry["value"] is not None for entry in result["parameters"].values())

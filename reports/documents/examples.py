"""One reading, corrected step by step, so that nobody mistakes a sign."""

import math
from collections.abc import Mapping
from typing import Any

from calibration.procedures.angles.terms import ARCSEC, MGON
from calibration.procedures.applying import Corrected, Corrections, quantity_of
from calibration.procedures.formatting import decimals_for, number


def worked_correction(result: Mapping[str, Any], kind: str, constants: Mapping[str, float]) -> str:
    """Empty for a result that corrects nothing."""
    quantity = quantity_of(result, kind)
    if quantity is None:
        return ""
    corrections, entries = Corrections(result, quantity, constants), result["parameters"]

    def worked(key: str, unit: str, factor: float = 1.0, **reading: float) -> str:
        return _sum(corrections.apply(reading)[key], unit, factor)

    match quantity:
        case "distance":
            onboard = {
                f"onboard_{key}": corrections.setting(f"onboard_{key}") or 0 for key in ("constant_mm", "scale_ppm")
            }
            return f"A distance, corrected for the weather: {worked('distance_m', 'm', distance_m=100.0, **onboard)}"
        case "axes":
            unit = MGON if entries["collimation"]["unit"] == MGON.name else ARCSEC
            level = {"zenith_rad": math.pi / 2, "direction_rad": math.pi / 4}
            direction, zenith = (
                worked(key, unit.whole, unit.whole_factor, **level) for key in ("direction_rad", "zenith_rad")
            )
            return f"A level sight in face I. Its direction: {direction} Its zenith angle: {zenith}"
        case "line_of_sight":
            return f"A staff 30 m away: {worked('staff_reading_m', 'm', staff_reading_m=1.5, sight_distance_m=30.0)}"
        case "staff":
            warm_c = corrections.setting("reference_temperature_c") + 10
            difference = worked("height_difference_m", "m", height_difference_m=2.0, temperature_c=warm_c)
            return f"A height difference, with the staff at {warm_c:g} °C: {difference}"
        case "gravity":
            difference = worked("gravity_difference_mgal", "mGal", gravity_difference_mgal=100.0)
            return f"A difference, by the scale alone: {difference}"
    readings = result["curve"]["reading"]
    middle = round(readings[len(readings) // 2], (decimals_for(readings[-1] - readings[0]) or 0))
    return f"A reading: {worked('value', result['curve']['unit'], value=middle)}"


def _sum(one: Corrected, unit: str, factor: float) -> str:
    decimals = decimals_for(2 * one.uncertainty * factor)
    reading, size, true = (
        number(value * factor, decimals) for value in (one.reading, abs(one.correction), one.corrected)
    )
    return f"{reading} as read {'−' if one.correction < 0 else '+'} {size} = {f'{true} {unit}'.strip()}."

"""Reductions for the meter's height and for the air's pressure. Both are added to the reading."""

import numpy as np

from calibration.adjustment.covariance import Array
from fieldwork.readers.errors import InputError, quote
from fieldwork.readers.gravity import ELEVATION, GRADIENT, SENSOR_HEIGHT

from ..declaration import Inputs
from ..formatting import listing, number
from ..settings import Settings
from .readings import Readings
from .settings import NORMAL_GRADIENT_MGAL_PER_M

_ADMITTANCE_MGAL_PER_HPA = 0.0003
_MOST_WEATHER_HPA = 70
_GRADIENTS_MGAL_PER_M = (0.02, 1.0)


def reduce_height(readings: Readings, settings: Settings) -> tuple[Array, Array]:
    """The reduction in mGal, and the height in metres over which it rests on the normal gradient."""
    heights_m = readings.numbers(SENSOR_HEIGHT.key) - settings["known_height_m"]
    if not settings["reduce_height"]:
        heights_m[:] = np.nan
    for meter in readings.meter_names:
        own = readings.meters == meter
        if np.isfinite(heights_m[own]).any() and (lacking := own & np.isnan(heights_m)).any():
            problem = "The reading has no height, while others have. Give it one, or switch reduce_height off."
            raise InputError.at(readings.rows[int(lacking.argmax())], SENSOR_HEIGHT.label, problem)
    heights_m, gradients = np.nan_to_num(heights_m), _gradients_mgal_per_m(readings, settings["gradients"] or {})
    assumed = np.isnan(gradients)
    return heights_m * np.where(assumed, NORMAL_GRADIENT_MGAL_PER_M, gradients), heights_m * assumed


def _gradients_mgal_per_m(readings: Readings, stated: dict[str, str]) -> Array:
    """Gravity always falls with height, so the sign that a gradient is written with says nothing."""
    gradients, (least, most) = np.abs(readings.numbers(GRADIENT.key)), _GRADIENTS_MGAL_PER_M
    for index in np.flatnonzero(gradients < least):
        problem = f"A gradient is about {NORMAL_GRADIENT_MGAL_PER_M} mGal/m. Check its unit, or empty the cell."
        raise InputError.at(readings.rows[index], GRADIENT.label, problem)
    spelled = {mark.casefold(): mark for mark in readings.marks.tolist()}
    for mark in spelled.values():  # one cell is enough for a station
        own = readings.marks == mark
        if np.isfinite(gradients[own]).any():
            gradients[own & np.isnan(gradients)] = np.nanmedian(gradients[own])
    for name, text in stated.items():
        try:
            gradient = abs(float(text))
        except ValueError:
            gradient = np.nan
        if name.casefold() not in spelled or not least <= gradient <= most:
            raise InputError(
                f"{quote(f'{name}={text}')} must give one of the stations {listing(spelled.values())} a gradient "
                f"from {least:g} to {most:g} mGal/m.",
                setting="gradients",
            )
        gradients[readings.marks == spelled[name.casefold()]] = gradient
    return gradients


def reduce_pressure(readings: Readings, inputs: Inputs, warnings: list[str]) -> Array:
    """To the standard atmosphere at the station's elevation: more air overhead pulls the reading down."""
    pressures_hpa, reductions_mgal = readings.numbers("pressure_hpa"), np.zeros(len(readings.rows))
    if not inputs.settings["reduce_pressure"] or np.isnan(pressures_hpa).all():
        return reductions_mgal
    excess_hpa = pressures_hpa - 1013.25 * (1 - 0.0065 * _elevations_m(readings, inputs) / 288.15) ** 5.2559
    for index in np.flatnonzero(np.abs(excess_hpa) > _MOST_WEATHER_HPA):
        raise InputError.at(
            readings.rows[index],
            "Pressure",
            f"The pressure is {number(excess_hpa[index], 0, signed=True)} hPa from normal at this elevation. Give "
            "the station's own pressure, not that at sea level; or check the elevation, or set reduce_pressure off.",
        )
    for meter in readings.meter_names:
        own = readings.meters == meter
        if (lacking := own & np.isnan(excess_hpa)).any():
            warnings.append(
                f"No reading of {readings.title(meter)} was reduced for air pressure, because "
                f"{readings.place(int(lacking.argmax()))} lacks its pressure or its elevation."
            )
        else:
            reductions_mgal[own] = _ADMITTANCE_MGAL_PER_HPA * excess_hpa[own]
    return reductions_mgal


def _elevations_m(readings: Readings, inputs: Inputs) -> Array:
    """One for each station, since a meter's receiver wanders by tens of metres. The field's comes first."""
    levelled_m = {mark.name: mark.height_m for mark in (inputs.field.marks if inputs.field else ())}
    elevations_m = readings.numbers(ELEVATION.key)
    for mark in set(readings.marks.tolist()):
        own = readings.marks == mark
        if (height_m := levelled_m.get(mark)) is not None:
            elevations_m[own] = height_m
        elif np.isfinite(elevations_m[own]).any():
            elevations_m[own] = np.nanmedian(elevations_m[own])
    return elevations_m

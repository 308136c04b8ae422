"""A reference instrument's survey: it gives a field its scale, and that scale's uncertainty."""

from calibration.adjustment.covariance import Array

from .settings import UNCERTAINTY, amount
from .survey import Survey

_ASSUMED_SCALE_SD_PPM = 1.0

REFERENCE_SCALE = amount(
    "applied_scale_sd_ppm",
    "Uncertainty of the reference's scale (ppm)",
    None,
    1000,
    UNCERTAINTY,
    f"Standard uncertainty, from its certificate. {_ASSUMED_SCALE_SD_PPM:g} ppm is assumed if none is given.",
)


def reference_errors_m(survey: Survey, warnings: list[str]) -> dict[str, Array]:
    """The errors that all of a reference survey's lines share."""
    scale_sd_ppm = survey.settings[REFERENCE_SCALE.key]
    if scale_sd_ppm is None:
        scale_sd_ppm = _ASSUMED_SCALE_SD_PPM
        warnings.append(
            f"The uncertainty of the reference instrument's scale was not given: {scale_sd_ppm:g} ppm was "
            "assumed. Take it from the instrument's certificate."
        )
    return survey.shared_errors_m() | {"Scale of the reference instrument": survey.length_m * scale_sd_ppm * 1e-6}

"""The stated uncertainty of parameters and coordinates: the scatter, and what repeating the survey cannot reveal."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from calibration.adjustment.covariance import Array
from calibration.adjustment.uncertainty import Budget, Source, welch_satterthwaite
from fieldwork.readers.field import FieldValues

from ..distance.settings import reference_scale_sd_ppm
from . import kinds
from .adjusting import Adjusted
from .equations import derivatives
from .observations import NONE

_COLUMNS_AT_ONCE = 64


@dataclass(frozen=True)
class _Cause:
    """`effect` is what one deviation of each of its errors (columns) does to the survey's observations.

    `on_fixed_m` is what they do to the fixed coordinates themselves, all together.
    """

    name: str
    effect: Any
    on_fixed_m: Array | float = 0.0
    dof: float = np.inf


class Uncertainty:
    """`scale_sd_ppm` is the error of scale that all coordinates share."""

    def __init__(self, adjusted: Adjusted, field: FieldValues | None, warnings: list[str]) -> None:
        self._survey, self._fit, self._geometry = adjusted.survey, adjusted.fit, adjusted.geometry
        self.scale_sd_ppm = 0.0
        self._causes = [*self._of_the_measurements(warnings), *(self._of_the_field(field, warnings) if field else ())]

    def of_parameters(self) -> Budget:
        fit, names = self._fit, self._fit.problem.parameter_names
        if not names:
            return Budget(())
        gain = np.zeros((len(fit.kept), len(names)))
        gain[fit.kept] = fit.solution.gain(names).T
        gain = gain[: len(self._survey.observations)]
        own = (Source(cause.name, (cause.effect.T @ gain).T, cause.dof) for cause in self._causes)
        return Budget((*fit.sources(fit.propagation(names)), *own))

    def of_coordinates(self, fit_variances_m2: Array) -> tuple[Array, Array]:
        """Standard uncertainties and degrees of freedom, a row for each point."""
        variances, dofs = [fit_variances_m2], [self._fit.dof]
        for cause in self._causes:
            variances.append(self._variances_m2(cause.effect) + cause.on_fixed_m**2)
            dofs.append(cause.dof)
        if self._survey.points.weighted.any():  # the fit has these already, but scaled by its own scatter
            variances[0] = np.maximum(variances[0] - self._variances_m2(self._priors()) * self._fit.sigma**2, 0)
        uncertainties_m, dof = welch_satterthwaite(np.reshape(variances, (len(variances), -1)), dofs)
        return uncertainties_m.reshape(-1, 3), dof.reshape(-1, 3)

    def _variances_m2(self, effect: Any) -> Array:
        fit, total = self._fit, np.zeros(len(self._survey.names))
        for start in range(0, effect.shape[1], _COLUMNS_AT_ONCE):
            some = effect[:, start : start + _COLUMNS_AT_ONCE]
            on_rows = fit.problem.on_all_rows(some.toarray() if sparse.issparse(some) else some)
            total += (fit.solution.response(on_rows[fit.kept]) ** 2).sum(axis=1)
        return self._survey.offsets_m(total)

    def _of_the_measurements(self, warnings: list[str]) -> Iterator[_Cause]:
        survey, settings, observations = self._survey, self._survey.settings, self._survey.observations
        if survey.shared:
            yield _Cause("Weather sensors", np.column_stack(list(survey.shared.values())))
        unscaled = observations.are(*kinds.DISTANCES)
        for term in survey.terms:
            unscaled &= ~(term.applies_to(observations, survey.instruments) & (term.key == "scale"))
        if unscaled.any() and (settings["new_epoch"] or settings["applied_scale_sd_ppm"]):
            sd_ppm, lengths_m = reference_scale_sd_ppm(settings, warnings), observations.value * unscaled
            sensors_ppm = [1e6 * effect[unscaled].sum() / lengths_m.sum() for effect in survey.shared.values()]
            self.scale_sd_ppm = float(np.linalg.norm([sd_ppm, *sensors_ppm]))
            yield _Cause("Scale of the instrument", (lengths_m * sd_ppm * 1e-6)[:, None])
        zeniths = observations.are(kinds.ZENITH)
        if zeniths.any() and settings["earth"] == "curved" and all(term.key != "refraction" for term in survey.terms):
            bending_rad = (
                zeniths * np.sign(np.pi - observations.value) * self._geometry.level_m / (2 * survey.earth.radius_m)
            )
            yield _Cause("Refraction", (bending_rad * settings["refraction_sd"])[:, None])

    def _of_the_field(self, field: FieldValues, warnings: list[str]) -> Iterator[_Cause]:
        survey, points = self._survey, self._survey.points
        known, stated = points.fixed | points.weighted, points.fixed & (points.sd_m > 0)
        if not known.any():
            return
        if np.isnan(points.sd_m[known]).all():
            warnings.append("The known coordinates state no uncertainty, so the stated uncertainty has none of it.")
        columns = np.where(points.fixed, np.cumsum(points.fixed).reshape(-1, 3) - 1, NONE)
        by_fixed = -derivatives(survey.observations, self._geometry, columns, int(points.fixed.sum())).tocsc()
        dof = field.dof or np.inf
        if stated.any():
            effect = by_fixed[:, np.flatnonzero(stated[points.fixed])] @ sparse.diags_array(points.sd_m[stated])
            yield _Cause("Known coordinates, held", effect.tocsc(), np.where(stated, points.sd_m, 0), dof)
        if points.weighted.any():
            # They are scaled up with the rest of a poor fit, but a good fit does not improve them.
            yield _Cause("Known coordinates, weighted", self._priors() * max(1.0, self._fit.sigma), dof=dof)
        placed = known[:, 0]
        if placed.sum() < 2:
            return
        levers_m = (survey.approximate_m - survey.approximate_m[placed].mean(axis=0)) * [1, 1, 0]
        scale_sd_ppm = field.scale_sd_ppm
        if scale_sd_ppm is None:  # the most that the deviations allow
            deviations_m = np.nan_to_num(np.linalg.norm(points.sd_m[placed, :2], axis=1))
            shares = deviations_m / np.maximum(np.linalg.norm(levers_m[placed], axis=1), 1e-3)
            scale_sd_ppm = 1e6 * float(min(shares[shares > 0], default=0))
        if scale_sd_ppm:
            moves_m = levers_m * scale_sd_ppm * 1e-6
            effect = by_fixed @ moves_m[points.fixed]
            effect[survey.observations.row == NONE] = moves_m[points.weighted]
            self.scale_sd_ppm = max(self.scale_sd_ppm, scale_sd_ppm)
            yield _Cause("Common scale of the field", effect[:, None], moves_m * points.fixed)

    def _priors(self) -> Any:
        """One deviation of each weighted coordinate."""
        points, count = self._survey.points, len(self._survey.observations)
        deviations_m = points.sd_m[points.weighted]
        return sparse.diags_array(
            deviations_m, offsets=len(deviations_m) - count, shape=(count, len(deviations_m))
        ).tocsc()

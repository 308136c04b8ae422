"""Procedure `propagation`: the uncertainty of any function of measured quantities, with its budget."""

import math

import numpy as np

from calibration.adjustment.covariance import Array
from calibration.adjustment.distributions import coverage_factor
from calibration.adjustment.monte_carlo import simulate
from calibration.adjustment.uncertainty import Budget, Source
from fieldwork.readers.errors import InputError

from .declaration import Inputs, Parameter, Procedure
from .expressions import FUNCTIONS, Expression, statements
from .fitting.simulation import report_samples
from .formatting import decimals_for, number, with_uncertainty
from .quantities import QUANTITY_COLUMNS, Cluster, Quantity, cluster, read_quantities
from .result import Result
from .settings import Setting
from .shared_settings import SIMULATION_SETTINGS

_SETTINGS = (
    Setting(
        "formula",
        "Formula",
        "text",
        help="Such as h = s * cos(z); d = s * sin(z). Angles are in radians, and no unit is converted. "
        f"It knows + - * / ^, pi, {', '.join(FUNCTIONS)}.",
    ),
    Setting("unit", "Unit of the results", "text", help="A label only."),
    Setting(
        "correlations",
        "Correlations",
        "text",
        help="Such as a, b = 0.5; a, c = -0.2.",
        section="Correlation and coverage",
    ),
    Setting("coverage", "Coverage probability", default=0.95, limits=(0.5, 0.9999), section="Correlation and coverage"),
    *SIMULATION_SETTINGS,
)


def _set_up(inputs: Inputs) -> tuple[list[Quantity], list[Cluster], dict[str, Expression]]:
    quantities = read_quantities(inputs.used_rows)
    estimates = {quantity.name: np.float64(quantity.value) for quantity in quantities}
    formulas = {}
    for text in statements(inputs.settings["formula"]):
        name, _, right = (part.strip() for part in text.rpartition("="))
        formula = Expression(right, estimates, "formula")
        if (name or "y") in formulas:
            raise formula.refusal("each result needs a name of its own, as in h = …")
        if not np.isfinite(formula.value(estimates)):
            raise formula.refusal("it has no finite value at the estimates")
        formulas[name or "y"] = formula
    if not formulas:
        raise InputError("Say what is to be computed from these quantities.", setting="formula")
    return quantities, cluster(quantities, inputs.settings["correlations"]), formulas


def _compute(inputs: Inputs) -> Result:
    (quantities, clusters, formulas), settings = _set_up(inputs), inputs.settings
    names, point = [quantity.name for quantity in quantities], np.array([quantity.value for quantity in quantities])
    jacobian = np.array([formula.gradient(names, point) for formula in formulas.values()])
    if not (np.abs(jacobian) < 1e100).all():
        raise InputError("The formula has no finite slope at the estimates.", setting="formula")
    sources = (
        Source(" and ".join(names[i] for i in c.members), jacobian[:, c.members] @ c.root, c.dof) for c in clusters
    )
    result, unit = Result(headline="Propagated from the figures given"), settings["unit"] or ""
    values = [formula.value(dict(zip(names, point, strict=True))) for formula in formulas.values()]
    outputs = [Parameter(name, name, unit, is_correction=False) for name in formulas]
    result.add_parameters(outputs, values, Budget(tuple(sources)))
    for (name, entry), slopes in zip(result.parameters.items(), jacobian, strict=True):
        # The GUM rounds the effective degrees of freedom down.
        k = coverage_factor(math.floor(entry["dof"] + 1e-9), 1 - settings["coverage"])
        label = f"Expanded uncertainty of {name} at {100 * settings['coverage']:g} % (k = {k:.2f})"
        expanded = k * entry["uncertainty"]
        result.add_quantity(
            f"expanded_{name}", label, expanded, unit, coverage_factor=k, decimals=decimals_for(expanded)
        )
        result.summary += f"{name} = {with_uncertainty(entry['value'], expanded, unit, signed=False)}. "
        _report_budget(name, quantities, slopes, result)
    result.summary += f"The coverage is {100 * settings['coverage']:g} %."
    used = {name for formula in formulas.values() for name in formula.names}
    flat = [
        q.name
        for q, slopes in zip(quantities, jacobian.T, strict=True)
        if q.name in used and q.uncertainty and not slopes.any()
    ]
    if flat and not settings["trials"]:
        result.warnings.append(
            f"To first order {', '.join(flat)} has no effect, but it may have one. Check by Monte Carlo."
        )
    if settings["trials"]:
        report_samples(list(formulas), _simulate(inputs, quantities, clusters, formulas), result)
    return result


def _report_budget(name: str, quantities: list[Quantity], slopes: Array, result: Result) -> None:
    rows = (
        [
            q.name,
            f"{q.value:.12g} {q.unit}".strip(),
            number(q.uncertainty, digits=3),
            q.distribution,
            "∞" if math.isinf(q.dof) else f"{q.dof:g}",
            number(slope, digits=4),
            number(abs(slope) * q.uncertainty, digits=3),
        ]
        for q, slope in zip(quantities, slopes, strict=True)
    )
    headings = ("Quantity", "Estimate", "u", "Distribution", "Dof", "Sensitivity", "Contribution")
    result.add_table(f"Budget of {name}", [(heading, None) for heading in headings], rows)


def _simulate(
    inputs: Inputs, quantities: list[Quantity], clusters: list[Cluster], formulas: dict[str, Expression]
) -> Array:
    def draw(random: np.random.Generator, count: int) -> Array:
        values = {}
        for one in clusters:
            for index, errors in zip(one.members, one.draw(random, count), strict=True):
                values[quantities[index].name] = quantities[index].value + errors
        return np.array([formula.value(values) + np.zeros(count) for formula in formulas.values()])

    samples = simulate(draw, inputs.settings["trials"], inputs.settings["seed"], len(quantities), inputs.progress)
    if not (np.abs(samples) < 1e100).all():
        raise InputError("Some trials leave the formula's domain. Check the uncertainties.", setting="formula")
    return samples


PROCEDURE = Procedure(
    name="propagation",
    title="Propagation of uncertainty",
    summary="The uncertainty of any function of measured quantities, with its budget, and by Monte Carlo.",
    columns=QUANTITY_COLUMNS,
    settings=_SETTINGS,
    parameters=(),
    compute=_compute,
    check=_set_up,
)

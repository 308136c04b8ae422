"""Is an error within its tolerance, given how well it is known?"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibration.adjustment.covariance import Array

from .formatting import with_uncertainty

# The four outcomes of ILAC G8, with a guard band of one expanded uncertainty.
OUTCOMES = {
    "pass": "Within tolerance",
    "conditional_pass": "Within tolerance, but not beyond doubt",
    "conditional_fail": "Out of tolerance, but not beyond doubt",
    "fail": "Out of tolerance",
}
FAILURES = ("fail", "conditional_fail")
TONES = {"pass": "good", "conditional_pass": "doubtful", "conditional_fail": "bad", "fail": "bad"}


def judge_parameters(entries: Sequence[Mapping[str, Any]], tolerance: float) -> dict[str, Any]:
    """Parameters of one unit, each against the same limit."""
    values, expanded = (np.array([entry[key] for entry in entries]) for key in ("value", "expanded_uncertainty"))
    conformity, worst = judge(values, expanded, np.full(len(entries), tolerance))
    entry, unit = entries[worst], entries[worst]["unit"]
    lead = f"{entry['label']} decides it:" if len(entries) > 1 else "The correction is"
    amount = with_uncertainty(entry["value"], entry["expanded_uncertainty"], unit)
    return conformity | {
        "unit": unit,
        "statement": f"{lead} {amount}, against a limit of ±{f'{tolerance:.4g} {unit}'.strip()}.",
    }


def judge(corrections: Array, expanded: Array, tolerances: Array) -> tuple[dict[str, Any], int]:
    """The outcome over all points, and the index of the point that decides it. On a limit is within."""
    size = np.abs(corrections)
    outcome, shares = "pass", (size + expanded) / tolerances
    for name, reach in (("fail", size - expanded), ("conditional_fail", size), ("conditional_pass", size + expanded)):
        if (reach > tolerances * (1 + 1e-9)).any():
            outcome, shares = name, reach / tolerances
            break
    worst = int(shares.argmax())
    return {
        "outcome": outcome,
        "label": OUTCOMES[outcome],
        "within": outcome not in FAILURES,
        "share_of_tolerance": float((size / tolerances).max()),
        "correction": corrections[worst],
        "expanded_uncertainty": expanded[worst],
        "tolerance": tolerances[worst],
    }, worst

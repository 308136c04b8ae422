"""Is an error within its tolerance, given how well it is known?"""

from typing import Any

import numpy as np

from calibration.adjustment.covariance import Array

# The four outcomes of ILAC G8, with a guard band of one expanded uncertainty.
OUTCOMES = {
    "pass": "Within tolerance",
    "conditional_pass": "Within tolerance, but not beyond doubt",
    "conditional_fail": "Out of tolerance, but not beyond doubt",
    "fail": "Out of tolerance",
}
FAILURES = ("fail", "conditional_fail")
TONES = {"pass": "good", "conditional_pass": "doubtful", "conditional_fail": "bad", "fail": "bad"}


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

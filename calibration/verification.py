"""Do stored runs still follow from their snapshots, and are stored files what they were?"""

import math
from collections.abc import Iterator
from typing import Any

from fieldwork.models import Session
from fieldwork.readers.errors import InputError
from fieldwork.services import digest
from instruments.models import StoredFile
from instruments.models.files import checksum

from .models import Estimate, Run
from .procedures import Inputs, get_procedure

# The wording and the plots may improve from one version to the next. These may not change.
_COMPARED = (
    "verdict",
    "parameters",
    "checkpoints",
    "covariance",
    "marks",
    "quantities",
    "statistics",
    "tests",
    "residuals",
    "field",
)
_MEANINGFUL_TEXT = ("outcome", "unit")
# Another machine's arithmetic rounds otherwise, and iterations stop a little earlier or later.
_RELATIVE, _ABSOLUTE, _OF_THE_UNCERTAINTY = 1e-6, 1e-9, 1e-5


def differences_of(run: Run) -> list[str]:
    """Of a run that has a result."""
    assert run.result
    found = ["its snapshot does not match its hash"] * (digest(run.snapshot) != run.input_hash)
    try:
        again = get_procedure(run.snapshot["procedure"]).run(Inputs.from_json(run.snapshot))
    except InputError as error:
        return [*found, f"it is now refused: {error}"]
    except (KeyError, TypeError, ValueError) as error:
        return [*found, f"its snapshot cannot be computed ({type(error).__name__})"]
    for key in _COMPARED:
        found += _differences(run.result.get(key), again[key], key)
    if not run.retested_id:
        rows, wanted = list(run.estimates.all()), Estimate.of_result(again, run.pk, run.snapshot["subject"])
        stored, computed = (
            {one.name: {key: getattr(one, key) for key in Estimate.FROM_RESULT} for one in side}
            for side in (rows, wanted)
        )
        found += _differences(stored, computed, "history")
    return found


def _differences(stored: Any, again: Any, path: str, slack: float = 0.0) -> Iterator[str]:
    """What a later version adds to a result is no difference."""
    if isinstance(stored, dict) and isinstance(again, dict):
        slack = _OF_THE_UNCERTAINTY * next(
            (abs(again[k]) for k in ("std", "uncertainty", "sigma") if isinstance(again.get(k), float)), 0
        )
        names = stored.keys() | (again.keys() if path in ("parameters", "marks", "history") else set())
        for key in sorted(names):
            yield from _differences(stored.get(key), again.get(key), f"{path}/{key}", slack)
    elif isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        for index, pair in enumerate(zip(stored, again, strict=True)):
            yield from _differences(*pair, f"{path}/{index}", slack)
    elif not _agree(stored, again, path, slack):
        yield f"{path} is stored as {stored!r:.40}, and computes to {again!r:.40}"


def _agree(stored: Any, again: Any, path: str, slack: float) -> bool:
    if isinstance(stored, str) and isinstance(again, str):
        return stored == again or not path.endswith(_MEANINGFUL_TEXT)
    if isinstance(stored, float) and isinstance(again, float):
        # A mark's value is millions of times its uncertainty, so only the latter can measure it.
        relative = 1e-12 if slack and path.endswith(("/value", "/total")) else _RELATIVE
        return math.isclose(stored, again, rel_tol=relative, abs_tol=max(slack, _ABSOLUTE))
    return stored == again


def damaged_files() -> Iterator[str]:
    for pk in StoredFile.objects.order_by("pk").values_list("pk", flat=True):
        file = StoredFile.objects.get(pk=pk)
        recorded = {file.sha256, *Session.objects.filter(file=file).values_list("file_sha256", flat=True)}
        if recorded != {checksum(bytes(file.content))}:
            yield f"File {pk} ({file.name!r}) does not match its checksum."

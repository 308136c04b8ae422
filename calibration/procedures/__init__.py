"""Observations, a field and settings become a result. No Django."""

from importlib import import_module

from fieldwork.readers.errors import InputError, quote

from .declaration import Inputs, Procedure

__all__ = ["PROCEDURE_NAMES", "Inputs", "Procedure", "all_procedures", "get_procedure"]

# Modules load on first use, so that one computation imports only what it needs.
PROCEDURE_NAMES = (
    "edm",
    "baseline",
    "curve",
    "levelling",
    "network",
    "series",
    "doubles",
    "triangles",
    "propagation",
    "plan",
    "certificate",
)


def get_procedure(name: str) -> Procedure:
    if name not in PROCEDURE_NAMES:
        raise InputError(f"There is no procedure {quote(name)}. Choose one of: {', '.join(PROCEDURE_NAMES)}.")
    return import_module(f"{__name__}.{name}").PROCEDURE


def all_procedures() -> list[Procedure]:
    return [get_procedure(name) for name in PROCEDURE_NAMES]

"""Observations, a field and settings become a result. No Django."""

from importlib import import_module

from fieldwork.readers.errors import InputError, quote

from .declaration import Inputs, Procedure

__all__ = ["PROCEDURE_NAMES", "Inputs", "Procedure", "all_procedures", "get_procedure"]

# Modules load on first use, so that one computation imports only what it needs.
_MODULES = {"edm": "edm", "baseline": "baseline", "series": "series", "certificate": "certificate"}
PROCEDURE_NAMES = tuple(_MODULES)


def get_procedure(name: str) -> Procedure:
    if name not in _MODULES:
        raise InputError(f"There is no procedure {quote(name)}. Choose one of: {', '.join(_MODULES)}.")
    return import_module(f"{__name__}.{_MODULES[name]}").PROCEDURE


def all_procedures() -> list[Procedure]:
    return [get_procedure(name) for name in _MODULES]

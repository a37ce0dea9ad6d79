"""Pickles that name a class by its public name alone, and so outlive any move of the code."""

import copyreg
from functools import partial
from typing import Any

_CLASSES: dict[str, type] = {}


def pickle_by_name(namespace: dict[str, Any]) -> None:
    """Have instances of each class in the package's namespace stored under its name there."""
    for name, value in namespace.items():
        if isinstance(value, type) and not issubclass(value, Warning):
            copyreg.pickle(value, partial(_reduce, name))
            _CLASSES[name] = value


def _reduce(name: str, instance: Any) -> tuple:
    return _new, (name,), *instance.__reduce_ex__(2)[2:]


def _new(name: str) -> Any:
    return object.__new__(_CLASSES[name])


_new.__module__ = "ratiostats"

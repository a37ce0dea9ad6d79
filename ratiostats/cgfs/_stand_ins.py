"""A copy of a function that finds traceable stand-ins for `math` and `logsumexp`.

Those insist on floats, and so would send many ordinary cgfs down the slow route. Only the copy's
names are rebound: the user's function and its module are not touched.
"""

import math
import types
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

_DEEPEST = 4  # calls from one of the user's functions to another


def _logsumexp(a: Any, axis: Any = None, b: Any = 1) -> Any:
    terms = np.frompyfunc(np.exp, 1, 1)(np.asarray(a, object)) * np.asarray(b, object)
    return np.log(np.sum(terms, axis=axis))


_SAME_IN_NUMPY = ("exp", "expm1", "log1p", "sqrt", "sin", "cos", "sinh", "cosh", "tanh")
_STAND_INS: dict[int, Callable[..., Any]] = {
    **{id(getattr(math, name)): getattr(np, name) for name in _SAME_IN_NUMPY},
    id(math.log): lambda x: np.log(x),
    id(math.pow): pow,
    id(math.fsum): sum,
    id(special.logsumexp): _logsumexp,
}


class _Module:
    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return with_stand_ins(getattr(self._module, name), 0)


def with_stand_ins(value: Any, depth: int = _DEEPEST) -> Any:
    """Return the stand-in for a value, which for most values is the value itself."""
    if id(value) in _STAND_INS:
        return _STAND_INS[id(value)]
    if isinstance(value, types.ModuleType):
        return _Module(value) if value.__name__ in ("math", "scipy", "scipy.special") else value
    if type(value).__module__.startswith("numba"):
        value = getattr(value, "py_func", value)
    if isinstance(value, partial):
        return partial(with_stand_ins(value.func, depth), *value.args, **value.keywords)
    if isinstance(value, types.MethodType):
        return types.MethodType(with_stand_ins(value.__func__, depth), value.__self__)
    if not depth or not isinstance(value, types.FunctionType):
        return value
    code, names = value.__code__, value.__globals__
    changed = {n: with_stand_ins(names[n], depth - 1) for n in _names_in(code) if n in names}
    cells = [with_stand_ins(cell.cell_contents, depth - 1) for cell in value.__closure__ or ()]
    closure = tuple(map(types.CellType, cells))
    copy = types.FunctionType(code, names | changed, argdefs=value.__defaults__, closure=closure)
    copy.__kwdefaults__ = value.__kwdefaults__
    return copy


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)

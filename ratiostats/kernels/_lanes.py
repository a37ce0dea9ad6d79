"""Arithmetic on eight points at once, written as NumPy code and compiled to vector instructions.

A `traced` function runs once, while the kernel that calls it is compiled. Its arguments are then
stand-ins, whose operators write LLVM instructions, and the plain functions that it calls are
inlined by being run. With the jit off, the same code runs on NumPy arrays of `WIDTH` lanes.

LLVM's own vectoriser gives up on a loop that holds a quadrature of varying length, and gives the
last few points of any loop to a scalar copy that may round differently. Here one copy serves all
points, and numba has no Python to analyse, which is most of what a helper costs to compile.

Python's `if`, `for` and `min` act while tracing, so they may look only at constants. For values
there are `where`, `if_any`, `while_any`, `summed` and `steps`. In each, a lane's result is the same
whatever the other lanes hold.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._types import Array
from . import _elementary
from ._interpreted import interpreted

WIDTH = 8  # one AVX-512 register. LLVM splits it where registers are narrower
#: A float, integer or truth value for each lane, or one that all lanes share.
Lanes = Any

_FLOAT, _INTEGER, _TRUTH, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.IntType(32)


def _operator(on_floats: str, on_integers: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "_Value", other: Lanes) -> "_Value":
        builder, operands = _alike(other, self) if reflected else _alike(self, other)
        name = on_floats if _element(operands[0]) == _FLOAT else on_integers
        return _Value(builder, getattr(builder, name)(*operands))

    return method


def _comparison(symbol: str) -> Callable[..., Any]:
    def method(self: "_Value", other: Lanes) -> "_Value":
        builder, operands = _alike(self, other)
        compare = builder.fcmp_ordered if _element(operands[0]) == _FLOAT else builder.icmp_signed
        return _Value(builder, compare(symbol, *operands))

    return method


class _Value:
    """The stand-in for a number or a vector."""

    __array_ufunc__ = None  # NumPy's scalars then leave the operation to this class

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", True)
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")  # never of a negative
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def __neg__(self) -> "_Value":
        return -0.0 - self

    def __invert__(self) -> "_Value":
        return self ^ True

    def __abs__(self) -> "_Value":
        return _call("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known yet: use where or if_any")


class _Memory:
    """The stand-in for a C-contiguous array. An index of lanes gathers or scatters."""

    def __init__(self, builder: Any, data: Any, shape: tuple) -> None:
        self.builder, self.data, self.shape = builder, data, shape

    def _addresses(self, index: Any) -> list:
        flat, *others = index if isinstance(index, tuple) else (index,)
        for size, position in zip(self.shape[1:], others, strict=True):
            flat = flat * size + position
        code = _convert(self.builder, flat, _INTEGER, _is_vector(flat))
        return [self.builder.gep(self.data, [offset]) for offset in _apart(self.builder, code)]

    def __getitem__(self, index: Any) -> _Value:
        loaded = [self.builder.load(address) for address in self._addresses(index)]
        if len(loaded) == 1:
            return _Value(self.builder, loaded[0])
        code = ir.VectorType(loaded[0].type, WIDTH)(ir.Undefined)
        for lane, element in enumerate(loaded):
            code = self.builder.insert_element(code, element, _LANE(lane))
        return _Value(self.builder, code)

    def __setitem__(self, index: Any, values: _Value) -> None:
        elements = _apart(self.builder, values.code)
        for address, element in zip(self._addresses(index), elements, strict=True):
            self.builder.store(element, address)

    def run(self, start: Lanes) -> Any:
        """The address of `WIDTH` neighbouring floats."""
        pointer = ir.VectorType(_FLOAT, WIDTH).as_pointer()
        return self.builder.bitcast(self._addresses(start)[0], pointer)


def _builder_of(*values: Lanes) -> Any:
    return next((x.builder for x in values if isinstance(x, (_Value, _Memory))), None)


def _is_vector(x: Lanes) -> bool:
    return isinstance(x.code.type, ir.VectorType) if isinstance(x, _Value) else np.ndim(x) > 0


def _element(code: Any) -> Any:
    return getattr(code.type, "element", code.type)


def _kind(x: Lanes) -> Any:
    if isinstance(x, _Value):
        return _element(x.code)
    return {"b": _TRUTH, "i": _INTEGER, "f": _FLOAT}[np.asarray(x).dtype.kind]


def _apart(builder: Any, code: Any) -> list:
    if not isinstance(code.type, ir.VectorType):
        return [code]
    return [builder.extract_element(code, _LANE(lane)) for lane in range(WIDTH)]


def _convert(builder: Any, x: Lanes, kind: Any, vector: bool) -> Any:
    """The code of x as a float or an integer, in every lane if `vector`."""
    wide = ir.VectorType(kind, WIDTH)
    if not isinstance(x, _Value):
        numbers = np.asarray(x, float if kind == _FLOAT else np.int64)
        return wide(np.broadcast_to(numbers, WIDTH).tolist()) if vector else kind(numbers.item())
    code = x.code
    if _kind(x) != kind:
        cast = builder.sitofp if kind == _FLOAT else builder.fptosi
        code = cast(code, wide if _is_vector(x) else kind)
    if vector and not _is_vector(x):
        code = builder.insert_element(wide(ir.Undefined), code, _LANE(0))
        code = builder.shuffle_vector(code, code, ir.VectorType(_LANE, WIDTH)(None))
    return code


def _alike(*values: Lanes, builder: Any = None, vector: bool = False) -> tuple[Any, list]:
    """Promote and broadcast, as NumPy would."""
    builder, kinds = builder or _builder_of(*values), [_kind(x) for x in values]
    kind = next(kind for kind in (_FLOAT, _INTEGER, _TRUTH) if kind in kinds)
    vector = vector or any(map(_is_vector, values))
    return builder, [_convert(builder, x, kind, vector) for x in values]


def _call(name: str, *values: Lanes) -> _Value:
    builder, operands = _alike(*values)
    name = f"llvm.{name}.{f'v{WIDTH}' if any(map(_is_vector, values)) else ''}f64"
    signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return _Value(builder, builder.call(function, operands))


def _any(mask: _Value) -> Any:
    if not _is_vector(mask):
        return mask.code
    bits = mask.builder.bitcast(mask.code, ir.IntType(WIDTH))
    return mask.builder.icmp_unsigned("!=", bits, bits.type(0))


def _phi(builder: Any, *sources: tuple[Any, Any]) -> _Value:
    """The value that arrives from one of several blocks, given as (code, block)."""
    code = builder.phi(sources[0][0].type)
    for source in sources:
        code.add_incoming(*source)
    return _Value(builder, code)


def traced(function: Callable[..., Any]) -> Any:
    """Let kernels call a function of floats, integers, arrays and None, traced as above.

    It returns one float or nothing, as its annotation says.
    """
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    signature = inspect.signature(function)
    result = types.float64 if signature.return_annotation is float else types.none

    def stand_in(context: Any, builder: Any, kind: Any, code: Any) -> Any:
        if not isinstance(kind, types.Array):
            return None if kind == types.none else _Value(builder, code)
        array = context.make_array(kind)(context, builder, code)
        shape = (_Value(builder, builder.extract_value(array.shape, k)) for k in range(kind.ndim))
        return _Memory(builder, array.data, tuple(shape))

    def generate(context: Any, builder: Any, typed: Any, codes: Any) -> Any:
        pairs = zip(typed.args, codes, strict=True)
        value = function(*(stand_in(context, builder, *pair) for pair in pairs))
        return context.get_dummy_value() if value is None else value.code

    def definition(context: Any, *kinds: Any) -> Any:
        return result(*map(types.unliteral, kinds)), generate

    first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [first, *signature.parameters.values()]
    definition.__dict__["__signature__"] = signature.replace(parameters=parameters)
    definition.__name__ = function.__name__
    return intrinsic(definition)


def where(mask: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    """As `np.where`."""
    if not isinstance(mask, _Value):
        return np.where(mask, chosen, other)[()]
    builder, operands = _alike(chosen, other, builder=mask.builder, vector=_is_vector(mask))
    return _Value(builder, builder.select(mask.code, *operands))


def minimum(x: Lanes, y: Lanes) -> Lanes:
    """The lesser, or y if either is nan, which is one instruction."""
    return where(x < y, x, y)


def maximum(x: Lanes, y: Lanes) -> Lanes:
    """The greater, or y if either is nan."""
    return where(x > y, x, y)


def sqrt(x: Lanes) -> Lanes:
    """The square root."""
    return _call("sqrt", x) if _builder_of(x) else np.sqrt(x)


def truncate(x: Lanes) -> Lanes:
    """The integer part of a finite float, as an integer."""
    if not isinstance(x, _Value):
        return x.astype(np.int64)
    return _Value(x.builder, _convert(x.builder, x, _INTEGER, _is_vector(x)))


def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a * b + c, rounded once."""
    return _call("fma", a, b, c) if _builder_of(a, b, c) else np.vectorize(_elementary.fma)(a, b, c)


def reinterpret(x: Lanes) -> Lanes:
    """The integer with the same bits as a float, or the float with those of an integer."""
    if not isinstance(x, _Value):
        return x.view(np.int64 if x.dtype == float else float)
    kind = _INTEGER if _kind(x) == _FLOAT else _FLOAT
    kind = ir.VectorType(kind, WIDTH) if _is_vector(x) else kind
    return _Value(x.builder, x.builder.bitcast(x.code, kind))


def look_up(table: Array, index: Lanes) -> Lanes:
    """An entry of a constant, flat table."""
    if not isinstance(index, _Value):
        return table[index]
    module, kind = index.builder.module, ir.ArrayType(_FLOAT, table.size)
    constant = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
    constant.initializer, constant.global_constant = kind(table.tolist()), True
    constant.linkage = "internal"
    return _Memory(index.builder, constant.bitcast(_FLOAT.as_pointer()), table.shape)[index]


def places(start: Lanes, size: Lanes) -> Lanes:
    """The indices from `start` on. Lanes past the end repeat the last."""
    return minimum(start + np.arange(WIDTH), size - 1)


def read(array: Any, start: Lanes) -> Lanes:
    """The entries of a flat array at `places`, in one instruction where they all exist."""
    if not isinstance(array, _Memory):
        return array[places(start, array.size)]
    builder, size = array.builder, array.shape[0]
    with builder.if_else((size - start >= WIDTH).code, likely=True) as (whole, part):
        with whole:
            first = builder.load(array.run(start), align=8), builder.block
        with part:
            second = array[places(start, size)].code, builder.block
    return _phi(builder, first, second)


def write(array: Any, start: Lanes, values: Lanes) -> None:
    """The reverse of `read`."""
    if not isinstance(array, _Memory):
        array[places(start, array.size)] = values
        return
    builder, size = array.builder, array.shape[0]
    with builder.if_else((size - start >= WIDTH).code, likely=True) as (whole, part):
        with whole:
            builder.store(values.code, array.run(start), align=8)
        with part:
            array[places(start, size)] = values


def either(condition: Any, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
    """Do one of two things, by a condition that all lanes share."""
    if not isinstance(condition, _Value):
        (then if condition else otherwise)()
        return
    with condition.builder.if_else(condition.code) as branches:
        for branch, action in zip(branches, (then, otherwise), strict=True):
            with branch:
                action()


def if_any(mask: Lanes, compute: Callable[[], tuple], others: tuple) -> tuple:
    """`where` for tuples, which skips the computation if no lane wants it."""
    if not isinstance(mask, _Value):
        computed = compute() if np.any(mask) else others
        return tuple(where(mask, *pair) for pair in zip(computed, others, strict=True))
    builder = mask.builder
    skipped = [_alike(x, builder=builder, vector=_is_vector(mask))[1][0] for x in others]
    before = builder.block
    with builder.if_then(_any(mask)):
        chosen = [where(mask, *pair).code for pair in zip(compute(), others, strict=True)]
        after = builder.block
    pairs = zip(skipped, chosen, strict=True)
    return tuple(_phi(builder, (old, before), (new, after)) for old, new in pairs)


def _loop(builder: Any, goes_on: Callable[..., Lanes], state: list) -> Iterator[Lanes]:
    """Write a loop, yielding its mask inside the body.

    `state` holds the current values there, and the caller replaces them with the next.
    """
    codes, before = [_alike(x, builder=builder)[1][0] for x in state], builder.block
    head, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    state[:] = current = [_phi(builder, (code, before)) for code in codes]
    mask = goes_on(*current)
    builder.cbranch(_any(mask), body, end)
    builder.position_at_end(body)
    yield mask
    for old, new in zip(current, state, strict=True):
        old.code.add_incoming(new.code, builder.block)
    builder.branch(head)
    builder.position_at_end(end)
    state[:] = current


def _passes(builder: Any, goes_on: Callable[..., Lanes], state: list) -> Iterator[Lanes]:
    if builder:
        yield from _loop(builder, goes_on, state)
        return
    while np.any(mask := goes_on(*state)):
        yield mask


def _filled(like: Lanes, value: float) -> Lanes:
    return np.full(WIDTH, value) if _is_vector(like) else np.float64(value)


def while_any(goes_on: Callable[..., Lanes], step: Callable[..., tuple], *first: Lanes) -> list:
    """Replace the state with `step(*state)` in each lane for as long as `goes_on(*state)` there.

    The state's first part has lanes. Others may start as plain floats.
    """
    state = [_filled(first[0], x) if isinstance(x, float) else x for x in first]
    for mask in _passes(_builder_of(*first), goes_on, state):
        state[:] = [where(mask, *pair) for pair in zip(step(*state), state, strict=True)]
    return state


def folded(count: Lanes, step: Callable[[Lanes, Lanes], Lanes], first: float) -> Lanes:
    """Replace a value with step(i, value), for i in order below each lane's own count."""
    state = [np.int64(0), _filled(count, first)]
    for mask in _passes(_builder_of(count), lambda i, _: i < count, state):
        i, value = state
        state[:] = i + 1, where(mask, step(i, value), value)
    return state[1]


def summed(count: Lanes, term: Callable[[Lanes], Lanes]) -> Lanes:
    """The sum of term(i) for i below each lane's own count."""
    return folded(count, lambda i, total: total + term(i), 0.0)


def steps(start: Lanes, stop: Lanes, stride: Lanes) -> Iterator[Lanes]:
    """As `range`, for a loop that only writes to arrays and is never left early."""
    state = [start]
    for _ in _passes(_builder_of(start, stop, stride), lambda i: i < stop, state):
        yield state[0]
        state[0] = state[0] + stride

"""Arithmetic on `WIDTH` points at once, written like NumPy and compiled to vector instructions.

These functions serve code that is marked `traced`, or called from it. They take the stand-ins of
`_tracing`, or with the jit off, NumPy arrays of lanes.

Python's `if`, `for` and `min` act while tracing, so they may look only at constants. For values
there are `where`, `if_any`, `while_any`, `summed` and `steps`. In each, a lane's result is the same
whatever the other lanes hold. Every lane computes both sides of a `where`, so the side that is not
chosen may be nonsense, but must not index an array or keep a loop going for ever.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from llvmlite import ir

from .._types import Array
from ._tracing import (
    FLOAT,
    INTEGER,
    WIDTH,
    Lanes,
    Memory,
    Value,
    alike,
    any_lane,
    builder_of,
    call_llvm,
    convert,
    is_vector,
    kind_of,
    phi,
)


def where(mask: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    """As `np.where`."""
    if not isinstance(mask, Value):
        return np.asarray(np.where(mask, chosen, other))[()]
    builder, operands = alike(chosen, other, builder=mask.builder, vector=is_vector(mask))
    return Value(builder, builder.select(mask.code, *operands))


def minimum(x: Lanes, y: Lanes) -> Lanes:
    """The lesser, or y if either is nan, which is one instruction."""
    return where(x < y, x, y)


def maximum(x: Lanes, y: Lanes) -> Lanes:
    """The greater, or y if either is nan."""
    return where(x > y, x, y)


def sqrt(x: Lanes) -> Lanes:
    """The square root."""
    return call_llvm("sqrt", x) if builder_of(x) else np.sqrt(x)


def truncate(x: Lanes) -> Lanes:
    """The integer part of a finite float, as an integer."""
    if not isinstance(x, Value):
        return x.astype(np.int64)
    return Value(x.builder, convert(x.builder, x, INTEGER, is_vector(x)))


def _exact_fma(a: float, b: float, c: float) -> float:
    rounded = np.float64(a) * b + c
    if not abs(rounded) < 1e308:  # a Fraction cannot be inf or nan, and raises if it overflows
        return rounded
    return np.float64(Fraction(a) * Fraction(b) + Fraction(c))


def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a * b + c, rounded once."""
    if builder_of(a, b, c):
        return call_llvm("fma", a, b, c)
    has_lanes = any(isinstance(x, np.ndarray) for x in (a, b, c))
    return np.vectorize(_exact_fma)(a, b, c)[()] if has_lanes else _exact_fma(a, b, c)


def reinterpret(x: Lanes) -> Lanes:
    """The integer with the same bits as a float, or the float with those of an integer."""
    if not isinstance(x, Value):
        return np.asarray(x).view(np.int64 if kind_of(x) == FLOAT else float)[()]
    kind = INTEGER if kind_of(x) == FLOAT else FLOAT
    kind = ir.VectorType(kind, WIDTH) if is_vector(x) else kind
    return Value(x.builder, x.builder.bitcast(x.code, kind))


def look_up(table: Array, index: Lanes) -> Lanes:
    """An entry of a constant, flat table."""
    if not isinstance(index, Value):
        return table[index]
    module, kind = index.builder.module, ir.ArrayType(FLOAT, table.size)
    constant = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
    constant.initializer, constant.global_constant = kind(table.tolist()), True
    constant.linkage = "internal"
    return Memory(index.builder, constant.bitcast(FLOAT.as_pointer()), table.shape)[index]


def index_buffer(like: Any, size: int) -> Any:
    """An empty array of integers: on the stack, if the array `like` is a stand-in."""
    if not isinstance(like, Memory):
        return np.empty(size, np.int64)
    with like.builder.goto_entry_block():
        data = like.builder.alloca(INTEGER, size)
    return Memory(like.builder, data, (size,))


def places(start: Lanes, size: Lanes) -> Lanes:
    """The indices from `start` on. Lanes past the end repeat the last."""
    return minimum(start + np.arange(WIDTH), size - 1)


def read(array: Any, start: Lanes) -> Lanes:
    """The entries of a flat array at `places`, in one instruction where they all exist."""
    if not isinstance(array, Memory):
        return array[places(start, array.size)]
    builder, size = array.builder, array.shape[0]
    with builder.if_else((size - start >= WIDTH).code, likely=True) as (whole, part):
        with whole:
            first = builder.load(array.run(start), align=8), builder.block
        with part:
            second = array[places(start, size)].code, builder.block
    return phi(builder, first, second)


def write(array: Any, start: Lanes, values: Lanes) -> None:
    """The reverse of `read`."""
    if not isinstance(array, Memory):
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
    if not isinstance(condition, Value):
        (then if condition else otherwise)()
        return
    with condition.builder.if_else(condition.code) as branches:
        for branch, action in zip(branches, (then, otherwise), strict=True):
            with branch:
                action()


def _code_of(builder: Any, x: Lanes, vector: bool = False) -> Any:
    """The code of a value or a constant, copied to every lane if `vector`."""
    return convert(builder, x, kind_of(x), vector or is_vector(x))


def if_any(mask: Lanes, compute: Callable[[], tuple], others: tuple) -> tuple:
    """`where` for tuples, which skips the computation if no lane wants it."""
    if not isinstance(mask, Value):
        computed = compute() if np.any(mask) else others
        return tuple(where(mask, *pair) for pair in zip(computed, others, strict=True))
    builder = mask.builder
    skipped = [_code_of(builder, x, is_vector(mask)) for x in others]
    before = builder.block
    with builder.if_then(any_lane(mask)):
        chosen = [where(mask, *pair).code for pair in zip(compute(), others, strict=True)]
        after = builder.block
    pairs = zip(skipped, chosen, strict=True)
    return tuple(phi(builder, (old, before), (new, after)) for old, new in pairs)


def _loop(builder: Any, goes_on: Callable[..., Lanes], state: list) -> Iterator[Lanes]:
    """Write a loop, yielding its mask inside the body.

    `state` holds the current values there, and the caller replaces them with the next.
    """
    codes, before = [_code_of(builder, x) for x in state], builder.block
    head, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    state[:] = current = [phi(builder, (code, before)) for code in codes]
    mask = goes_on(*current)
    builder.cbranch(any_lane(mask), body, end)
    builder.position_at_end(body)
    yield mask
    for old, new in zip(current, state, strict=True):
        old.code.add_incoming(new.code, builder.block)
    builder.branch(head)
    builder.position_at_end(end)
    state[:] = current


def _passes(builder: Any, goes_on: Callable[..., Lanes], state: list) -> Iterator[Lanes]:
    """Yield each pass's mask until no lane goes on. Tracing has one pass, that writes the body."""
    if builder:
        yield from _loop(builder, goes_on, state)
        return
    while np.any(mask := goes_on(*state)):
        yield mask


def _filled(like: Lanes, value: float) -> Lanes:
    """The constant, in every lane if `like` has lanes."""
    return np.full(WIDTH, value) if is_vector(like) else np.array(value)[()]


def while_any(goes_on: Callable[..., Lanes], step: Callable[..., tuple], *first: Lanes) -> tuple:
    """Replace the state with `step(*state)` in each lane for as long as `goes_on(*state)` there.

    The state's first part has lanes. Others may start as plain floats.
    """
    state = [_filled(first[0], x) if isinstance(x, float) else x for x in first]
    for mask in _passes(builder_of(*first), goes_on, state):
        state[:] = [where(mask, *pair) for pair in zip(step(*state), state, strict=True)]
    return tuple(state)


def folded(count: Lanes, step: Callable[..., tuple], *first: Lanes) -> tuple:
    """Replace the values with `step(i, *values)`, for i in order below each lane's own count."""
    state = [np.int64(0), *(x if is_vector(x) else _filled(count, x) for x in first)]
    for mask in _passes(builder_of(count), lambda i, *_: i < count, state):
        i, *values = state
        pairs = zip(step(i, *values), values, strict=True)
        state[:] = i + 1, *(where(mask, *pair) for pair in pairs)
    return tuple(state[1:])


def summed(count: Lanes, term: Callable[[Lanes], Lanes]) -> Lanes:
    """The sum of term(i) for i below each lane's own count."""
    return folded(count, lambda i, total: (total + term(i),), 0.0)[0]


def steps(start: Lanes, stop: Lanes, stride: Lanes) -> Iterator[Lanes]:
    """As `range`, for a loop that only writes to arrays and is never left early."""
    state = [start]
    for _ in _passes(builder_of(start, stop, stride), lambda i: i < stop, state):
        yield state[0]
        state[0] = state[0] + stride

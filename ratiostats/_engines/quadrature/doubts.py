"""The stretches of r in which a ratio inherits too much error from its components."""

from collections.abc import Callable

import numpy as np

from ..._law.base import Doubt, Law
from ..._numerics.search import narrowed
from ..._types import Array
from ..._warnings import quietly

_OCTAVES = np.array([0.0, 2, 4, 8, 16, 64, 256, 2100])  # the last passes every float
MOST_KINKS_PROBED = 16  # each takes a few integrals whenever a law is built
# These cut the octaves from a sound probe to a doubtful one in 256. A doubt errs on the wide side.
_ROUNDS, _PARTS = 4, 4


@quietly
def find_doubts(law: Law, excess_errors: Callable[[Array], Array]) -> tuple[Doubt, ...]:
    """Probe from the bulk to every end, and return each run of probes with an excess error."""
    doubts = []
    for low, high in law.segments:
        r = _probes(law, low, high)
        errors = excess_errors(r)
        change = np.diff(np.r_[0, errors > 0, 0])
        for first, stop in zip(np.flatnonzero(change > 0), np.flatnonzero(change < 0), strict=True):
            start = _last_sound(law, excess_errors, r[first - 1], r[first]) if first else low
            end = _last_sound(law, excess_errors, r[stop], r[stop - 1]) if stop < r.size else high
            message = (
                f"from {start:.6g} to {end:.6g}, the ratio rests on values that the logpdf of x or "
                "y does not give accurately, so its relative error may pass 1e-10 (the estimate is "
                f"{min(errors[first:stop].min(), 1):.0e} or more); use a law with a better logpdf"
            )
            doubts.append(Doubt(start, end, message))
    return tuple(doubts)


def _probes(law: Law, low: float, high: float) -> Array:
    """Points that run out from the centre, and in toward the edges, 0 and the kinks."""
    kinks = law.kinks if law.kinks.size <= MOST_KINKS_PROBED else np.empty(0)
    steps = law.spread * 2.0**_OCTAVES
    points = [law.centre - steps, [law.centre, low / 2 + high / 2], law.centre + steps]
    points += [kinks * (1 + offset) for offset in (-1e-12, 1e-12)]
    for edge in (low, 0.0, high):
        inward = np.maximum(law.spread * 2.0 ** -_OCTAVES[[2, 4, 5, 7]], 4 * np.spacing(abs(edge)))
        points += [edge - inward, edge + inward]
    r = np.unique(np.concatenate(points).clip(-np.finfo(float).max, np.finfo(float).max))
    return r[(r > low) & (r < high) & (r != 0)]  # 0 is a limit, which its neighbours speak for


def _last_sound(law: Law, excess_errors: Callable, sound: float, doubtful: float) -> float:
    """Close in on a doubt, on a log scale about the nearest of 0, the centre and the edges."""
    low, high = sorted((sound, doubtful))
    origins = np.r_[0.0, law.centre, np.ravel(law.segments)]
    origins = origins[np.isfinite(origins) & ((origins < low) | (origins > high))]
    if not origins.size:
        return sound
    origin = origins[np.minimum(np.abs(origins - low), np.abs(origins - high)).argmin()]

    def point_at(share: Array) -> Array:
        distance = abs(sound - origin) ** (1 - share) * abs(doubtful - origin) ** share
        return np.clip(origin + np.sign(sound - origin) * distance, low, high)

    def is_sound(shares: Array) -> Array:
        return excess_errors(point_at(shares[0])) == 0

    share, _ = narrowed(is_sound, 0.0, 1.0, _ROUNDS, _PARTS)
    return point_at(share).item()

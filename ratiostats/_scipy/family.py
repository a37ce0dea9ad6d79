"""Classic scipy families over the laws whose parameters are single numbers."""

import math
import numbers
from typing import Any, ClassVar

import numpy as np

from .._law.evaluate import Evaluator, blocks_of
from .._law.parametric import ParametricLaw
from .._threads import in_blocks
from .._types import Array
from . import mle
from .compat import ShapeInfo
from .interface import ScipyInterface, as_real

_COST_OF_A_ROW = 1e-7  # seconds to check, copy and whiten one point's own shapes


class RatioFamily(ScipyInterface):
    """A family whose shapes broadcast, and give nan where they are invalid."""

    _law_type: ClassVar[type[ParametricLaw]]
    _own_attributes = ("_frozen",)
    #: In the clone that a frozen distribution holds, its shapes and its tables.
    _frozen: tuple[list[float], Evaluator | None] | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__(**options | {"shapes": ", ".join(self._law_type.names)})

    def _evaluator_of(self, shapes: tuple, kept: bool = False) -> Evaluator | None:
        values = [float(shape) for shape in shapes]
        if self._frozen and self._frozen[0] == values:
            return self._frozen[1]
        if not self._law_type.valid(*values):
            return None
        return Evaluator(self._law_type(np.array([values])), kept=kept)

    def _fixed_at(self, shapes: tuple) -> Any:
        clone = self.__copy__()
        if all(isinstance(shape, numbers.Real) for shape in shapes):
            clone._frozen = (
                [float(shape) for shape in shapes],
                self._evaluator_of(shapes, kept=True),
            )
        return clone

    def _standard(self, method: str, x: Array, shapes: tuple, loc: float, scale: float) -> Array:
        if all(isinstance(shape, (float, int)) for shape in shapes):
            return super()._standard(method, x, shapes, loc, scale)
        arrays = [as_real(*named) for named in zip(self._law_type.names, shapes, strict=True)]
        full = np.broadcast_shapes(x.shape, *(array.shape for array in arrays))
        if all(array.size == 1 or (array.size and not any(array.strides)) for array in arrays):
            shapes = tuple(array.flat[0] for array in arrays)
            x = x if x.shape == full else np.broadcast_to(x, full)
            return super()._standard(method, x, shapes, loc, scale)
        read_x, *readers = (blocks_of(array, full) for array in (x, *arrays))
        out = np.full(math.prod(full), np.nan)

        def work(block: slice) -> None:
            columns = [read(block) for read in readers]
            valid = self._law_type.valid(*columns)
            if valid.any():
                index = slice(None) if valid.all() else valid
                law = self._law_type(np.column_stack(columns)[index])
                out[block][index] = Evaluator(law, kept=False)(
                    method, read_x(block)[index], loc, scale
                )

        in_blocks(work, out.size, self._law_type.cost + _COST_OF_A_ROW, largest=2**13)
        return out.reshape(full)

    def _argcheck(self, *args: Any, **kwds: Any) -> Any:
        return self._law_type.valid(*map(np.asarray, self._split(args, kwds)[0]))

    def _shape_info(self) -> list:
        domains = {"mu": (-np.inf, np.inf), "sigma": (0, np.inf), "rho": (-1, 1), "df": (0, np.inf)}
        return [
            ShapeInfo(name, False, domains[name.partition("_")[0]], (False, False))
            for name in self._law_type.names
        ]

    def _rvs(self, *args: Any, size: Any = None, random_state: Any = None, **kwds: Any) -> Array:
        shapes = [np.asarray(shape, float) for shape in self._split(args, kwds)[0]]
        with np.errstate(all="ignore"):
            return self._law_type.draw(() if size is None else size, random_state, *shapes)

    def _stats(self, *args: Any, moments: str = "mv", **kwds: Any) -> tuple[float, ...]:
        return (math.nan,) * 4

    def _munp(self, n: Any, *args: Any, **kwds: Any) -> Any:
        return np.where(n == 0, 1.0, np.nan)[()]

    def _rough_logpdf(self, x: Array, *parameters: float) -> Array:
        """Return the log density for `fit`'s first searches, which need only be smooth and near."""
        return self.logpdf(x, *parameters)

    def _fitstart(self, data: Any, args: tuple | None = None) -> tuple:
        return super()._fitstart(data, args) if args else self.fit(data)

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Return maximum likelihood estimates of the shapes, `loc` and `scale`.

        A ratio does not identify all of them, so some are pinned unless you fix them yourself:

        - ``loc = 0`` and ``scale = 1``, which the shapes can mimic. They are estimated only if
          every shape is fixed.
        - ``sigma_y = 1``, since X and Y can be rescaled together. Fixing either sigma, or a mean
          other than zero, sets the units instead.
        - ``mu_y >= 0``, since X and Y can change sign together, unless a fixed mean decides it.

        Even so, very different shapes can give almost the same law, above all a narrow one. Trust
        the fitted distribution more than its parameters.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            Observed ratios.
        *args
            Starting values for the shapes, tried beside those found from the data.
        **kwds
            As for `scipy.stats.rv_continuous.fit`: ``f0``, ``frho``, ``fix_rho``, ``floc`` and
            so on fix a parameter. `optimizer` replaces the final search, and gets the shapes that
            are neither fixed nor pinned, in order. `method` must be "MLE", because these laws have
            no moments.

        Returns
        -------
        tuple of float
            The shapes, then `loc` and `scale`.

        Examples
        --------
        >>> from ratiostats import ratio_of_normals
        >>> data = ratio_of_normals.rvs(3, 2, 1, 1, 0, size=5000, random_state=1)
        >>> [round(float(value)) for value in ratio_of_normals.fit(data, frho=0)]
        [3, 2, 1, 1, 0, 0, 1]
        """
        return mle.fit(self, self._law_type.names, data, args, kwds)

    def _stored_arguments(self) -> dict[str, Any]:
        return {"name": self.name, "seed": self._own_random_state()}

    def __repr__(self) -> str:
        return self.name

"""The means of groups, adjusted for covariates, and a ratio for each group against the control."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from .._labels import Axis
from .._rows import orthonormal, read_rows
from .._types import Array
from ._adjustment import check_adjustment, correlation_of_statistics
from ._design import Design, Linear
from ._estimates import Estimates, Evidence, stacked
from ._moments import estimates_from

_MOST_GROUPS_SHOWN = 10


class Groups:
    """A table whose rows are in groups, of which one is the control."""

    def __init__(self, numbers: dict[str, Any], labels: dict[str, Any], control: Any) -> None:
        if labels["group"] is None:
            raise ValueError("group must be one label for each row, not None")
        table = read_rows(numbers, labels, regressors="covariates")
        self.columns, self.unit, group = table.columns, table.unit, table.labels["group"]
        self.levels = [each.item() if _is_plain(each) else each for each in group.levels]
        self.control = _position_of(control, self.levels)
        self.others = [k for k in range(len(self.levels)) if k != self.control]
        name = getattr(labels["group"], "name", None) or None
        self.axis = Axis(name, [self.levels[k] for k in self.others])
        self.design = Design(len(group.codes), self.columns.get("weights"), table.labels)

        covariates = self.columns.get("covariates", np.empty((len(group.codes), 0)))
        self.slopes = covariates.shape[1]
        self.rows, self.clusters = [], []
        for k in range(len(self.levels)):
            self.rows.append(np.flatnonzero(group.codes == k))
            self.clusters.append(self._count_clusters(k))
        # Every group is adjusted to the same covariates: their means over all rows.
        shares = self.design.shares()
        self.covariates = [column - shares @ column for column in covariates.T]
        self.shared_errors = [self.design.total(column).influence for column in self.covariates]

    def _count_clusters(self, k: int) -> int:
        design, rows = self.design, self.rows[k]
        if design.weights is None and design.groups is not None:
            count = np.count_nonzero(design.groups == k)
        else:
            count = np.count_nonzero(design.totals(design.shares(rows), rows))
        if count < self.slopes + 2:
            raise ValueError(
                f"group {self.levels[k]!r} has too few {design.noun}s that count: its mean"
                f"{' and covariates need' if self.slopes else ' needs'} at least "
                f"{self.slopes + 2}, not {count}"
            )
        return int(count)

    def means(self, k: int, *names: str) -> list[Linear]:
        """Return a group's weighted mean of each column, adjusted by the group's own slopes."""
        rows, means = self.rows[k], []
        shares = self.design.shares(rows)
        adjusted = self._regression(k, shares) if self.slopes else None
        for name in names:
            rest, mean = self.columns[name][rows], 0.0
            for _ in range(2):  # the second pass gives a constant column deviations of exactly zero
                shift = float(np.einsum("i,i", shares, rest))
                mean, rest = mean + shift, rest - shift
            if adjusted is None:
                means.append(Linear(mean, self.design.totals(shares * rest, rows)))
            else:
                means.append(adjusted(mean, rest))
        return means

    def _regression(self, k: int, shares: Array) -> Callable[[float, Array], Linear]:
        """Return what predicts a column at the overall means of the covariates (Lin, 2013)."""
        rows, root = self.rows[k], np.sqrt(shares)
        factors = orthonormal(np.array([root, *(root * each[rows] for each in self.covariates)]).T)
        if factors is None:
            raise ValueError(
                f"covariates are collinear, or one is constant, in group {self.levels[k]!r}: "
                "drop one, or merge a category that this group lacks"
            )
        basis, triangle = factors
        inverse = linalg.solve_triangular(triangle, np.eye(len(triangle)))
        # Each row's weight in the intercept, and the factor for the df that the slopes took.
        free = self.clusters[k] - 1
        leverage = basis @ (inverse[0] * np.sqrt(free / (free - self.slopes)))

        def adjusted(mean: float, deviations: Array) -> Linear:
            weighted = root * deviations
            fitted = weighted @ basis
            shift, *slopes = inverse @ fitted
            influence = self.design.totals(leverage * (weighted - basis @ fitted), rows)
            for slope, shared in zip(slopes, self.shared_errors, strict=True):
                influence += slope * shared
            return Linear(mean + shift, influence)

        return adjusted

    def compare(
        self, sides: Callable[[int], tuple[Linear, Linear]], adjust: str | None
    ) -> Evidence:
        """Return the evidence on each group's ratio, given its numerator and its denominator."""
        single_step = check_adjustment(adjust, "fieller", len(self.others))
        members, kept = [], []
        for k in self.others:
            top, bottom = sides(k)
            loadings = self.design.loadings(top), self.design.loadings(bottom)
            estimates = estimates_from(top.value, bottom.value, *loadings, np.inf)
            members.append(self._with_df(k, estimates, *loadings))
            kept += [loadings] if single_step else []
        shape = (len(members),) if len(members) > 1 else ()
        estimates = stacked(members, shape)
        sizes = {
            "n_x": np.reshape([len(self.rows[k]) for k in self.others], shape),
            "n_y": len(self.rows[self.control]),
        }
        correlation = None
        if single_step:
            correlation = correlation_of_statistics(estimates, *np.swapaxes(kept, 0, 1))
        return Evidence(
            estimates,
            correlation=correlation,
            sizes=sizes | ({} if self.design.codes is None else {"clusters": self.design.count}),
            axes=(self.axis,) if shape else (),
        )

    def _with_df(self, k: int, estimates: Estimates, top: Array, bottom: Array) -> Estimates:
        """Groups with their own clusters get Welch's df. Those that share clusters get one df."""
        design = self.design
        own, control = (self.clusters[i] - 1 - self.slopes for i in (k, self.control))
        if design.groups is None:
            return estimates._replace(df=float(max(min(design.df, own, control), 1)))
        left_by_strata = min(design.df / (sum(self.clusters) - len(self.clusters)), 1.0)
        inside = design.groups == k
        u, v = top[inside] / (estimates.se_x or 1.0), bottom[inside] / (estimates.se_y or 1.0)
        df, df_y = (max(each * left_by_strata, 1.0) for each in (own, control))
        return estimates._replace(df=df, df_y=df_y, share_x=u @ u, share_y=v @ v, share_xy=u @ v)


def _is_plain(label: Any) -> bool:
    """Tell a NumPy scalar that Python can hold. A time may turn into a bare integer."""
    return isinstance(label, np.generic) and label.dtype.kind not in "mM"


def _position_of(control: Any, levels: list[Any]) -> int:
    matches = [k for k, level in enumerate(levels) if np.array_equal(level, control)]
    if not matches:
        shown = ", ".join(map(repr, levels[:_MOST_GROUPS_SHOWN]))
        more = ", ..." if len(levels) > _MOST_GROUPS_SHOWN else ""
        raise ValueError(f"control {control!r} is not among the groups: {shown}{more}")
    if len(levels) < 2:
        raise ValueError(f"group holds only the control, {control!r}: there is nothing to compare")
    return matches[0]

"""Regenerate the fitted coefficients of ratiostats/kernels/_lane_functions.py.

python tests/kernels/fitted_constants.py
"""

import mpmath as mp


def polynomial(function, low, high, size):
    """The interpolant at Chebyshev points, lowest power first."""
    nodes = chebyshev_points(low, high, size)
    powers = mp.matrix([[x**k for k in range(size)] for x in nodes])
    return tuple(map(float, mp.lu_solve(powers, [function(x) for x in nodes])))


def chebyshev_points(low, high, size):
    return [low + (high - low) * mp.sin(mp.pi * (k + 0.5) / size / 2) ** 2 for k in range(size)]


def scaled_normal_tail(size=9, high=8.7):
    """A rational interpolant of exp(x²/2) Φ(-x), at Chebyshev points of x / (x + 4)."""
    nodes = [4 * t / (1 - t) for t in chebyshev_points(0, high / (high + 4), 2 * size - 1)]
    values = [mp.ncdf(-x) * mp.exp(x * x / 2) for x in nodes]
    rows = [
        [x**k for k in range(1, size)] + [-y * x**k for k in range(1, size + 1)]
        for x, y in zip(nodes, values, strict=True)
    ]
    solution = list(map(float, mp.lu_solve(mp.matrix(rows), [y - 0.5 for y in values])))
    return (0.5, *solution[: size - 1]), (1.0, *solution[size - 1 :])


@mp.workdps(60)
def constants():
    def odd_remainder(function):
        return lambda z: (function(mp.sqrt(z)) / mp.sqrt(z) - 1) / z

    numerator, denominator = scaled_normal_tail()
    return {
        "_EXP": polynomial(lambda x: (mp.expm1(x) - x) / x**2, -0.3466, 0.3466, 10),
        "_ATANH": polynomial(odd_remainder(mp.atanh), 0, 0.02944, 7),
        "_ATAN": polynomial(odd_remainder(mp.atan), 0, 0.1716, 11),
        "_TAIL_NUMERATOR": numerator,
        "_TAIL_DENOMINATOR": denominator,
    }


if __name__ == "__main__":
    for name, values in constants().items():
        lines = (", ".join(map(repr, values[k : k + 3])) for k in range(0, len(values), 3))
        print(f"{name} = (", *(f"    {line}," for line in lines), ")  # fmt: skip", sep="\n")

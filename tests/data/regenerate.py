"""Compute every value of exact.json and saddlepoint.json again, in mpmath.

    python tests/data/regenerate.py

The laws, the points and the tolerances are read from the files. To add a case, write those in.
Nothing here imports ratiostats.
"""

import json
import sys
from pathlib import Path

import mpmath as mp

FOLDER = Path(__file__).parent
sys.path.insert(0, str(FOLDER.parent))
import oracles  # noqa: E402

ORACLES = {
    "RatioOfNormals": oracles.elliptical,
    "RatioOfT": oracles.elliptical,
    "RatioOfIndependentT": oracles.independent,
    "MixtureRatio": oracles.mixture,
}


@mp.workdps(50)
def exact(entry, r):
    params = {
        k: v if k == "n" or isinstance(v, list) else mp.mpf(v) for k, v in entry["params"].items()
    }
    pdf, cdf, sf = ORACLES[entry["law"]](mp.mpf(r), **params)
    logcdf, logsf = (
        mp.log(p) if p < rest else mp.log1p(-rest) for p, rest in ((cdf, sf), (sf, cdf))
    )
    return {"logpdf": mp.log(pdf), "logcdf": logcdf, "logsf": logsf}


@mp.workdps(80)  # order 2 cancels by 30 digits within 1e-7 of r*
def saddlepoint(entry, r):
    cgf = eval("lambda s, t: " + entry["cgf"], {"log": mp.log, "exp": mp.exp})
    case = cgf, oracles.outer_saddlepoint(cgf, entry["outer_saddlepoint"]), mp.mpf(r), entry["n"]
    cdf = oracles.saddlepoint_cdf(*case)
    densities = {f"pdf{order}": oracles.saddlepoint_density(*case, order) for order in (1, 2)}
    return {"cdf": cdf, "sf": 1 - cdf} | densities


def regenerate(path, values_at):
    blocks, largest = [], 0.0
    for entry in json.loads(path.read_text()):
        lines = []
        for point in entry.pop("points"):
            new = {key: float(value) for key, value in values_at(entry, point["r"]).items()}
            changed = [key for key in new if point.get(key, new[key]) != new[key]]
            largest = max([largest, *(abs(point[key] / new[key] - 1) for key in changed)])
            lines.append("  " + json.dumps(point | new))
        blocks.append(json.dumps(entry)[:-1] + ', "points": [\n' + ",\n".join(lines) + "]}")
    path.write_text("[\n" + ",\n".join(blocks) + "\n]\n")
    print(f"{path.name}: the largest relative change is {largest:.0e}")


if __name__ == "__main__":
    regenerate(FOLDER / "saddlepoint.json", saddlepoint)
    regenerate(FOLDER / "exact.json", exact)

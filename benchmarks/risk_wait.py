"""The wait for a risk, with and without rain: `python -m benchmarks.risk_wait FILE`.

FILE holds tmax, tmin and prcp. Each command has an empty cache, but for the last. Run it on an idle machine.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import common

HEAT, RAIN = (
    "--above tmax=33 --above tmin=22 --share 0.5",
    "--above prcp=10 --above tmin=22 --share 0.5",
)
LINES = {
    "heat, Jul-Aug": f"risk {{data}} {HEAT} --months 7,8 --out {{out}}/fit.nc",
    "rain, Jul-Aug": f"risk {{data}} {RAIN} --months 7,8",
    "heat, all year": f"risk {{data}} {HEAT}",
    "rain, all year": f"risk {{data}} {RAIN}",
    "rain, Jul-Aug, with a report": f"risk {{data}} {RAIN} --months 7,8 --report {{out}}/risk.html",
    "return levels of rain": "return-levels {data} --above prcp",
    "validate": "validate {data} --fields tmax,tmin",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--repeats", type=int, default=2)
    arguments, rows = parser.parse_args(), []
    common.begin()
    for _ in range(arguments.repeats):
        with tempfile.TemporaryDirectory() as out:
            for name, line in LINES.items():
                words = [x.format(data=arguments.file, out=out) for x in line.split()]
                rows.append({"command": name, **common.run_jaxext(f"{out}/{name}", *words)})
            saved = common.run_jaxext(
                f"{out}/heat, Jul-Aug", "risk", f"{out}/fit.nc", *HEAT.split()
            )
            rows.append({"command": "heat, from a saved fit, cached", **saved})
    table = pd.DataFrame(rows).groupby("command", sort=False)[["seconds", "peak GB"]].mean()
    common.show(table, 2)
    for months in ("Jul-Aug", "all year"):
        ratio = table["seconds"][f"rain, {months}"] / table["seconds"][f"heat, {months}"]
        print(f"rain over heat, {months}: {ratio:.2f}")


if __name__ == "__main__":
    main()

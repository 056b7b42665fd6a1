"""Convergence where the density of T has sharp edges: `python -m benchmarks.mixing FILE [CASES]`.

FILE holds uniform scores of two fields. A case is alpha,alpha,delta_upper,delta_lower; by default
the paper's choice and the sixteen corners of its grid.
"""

import argparse
import itertools
import time

import jaxext as jx
from benchmarks import common

CORNERS = itertools.product((0.5, 5), (0.5, 5), (0.3, 0.9), (0.3, 0.9))
CASES = [",".join(map(str, case)) for case in [(2, 2, 0.9, 0.9), *CORNERS]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("cases", nargs="*", default=CASES)
    arguments = parser.parse_args()
    common.begin()
    data = jx.read(arguments.file)
    for case in arguments.cases:
        *alpha, upper, lower = map(float, case.split(","))
        began = time.perf_counter()
        fit = jx.fit(
            data,
            margins="uniform",
            fix={"alpha": alpha, "delta_upper": upper, "delta_lower": lower},
        )
        print(
            f"{case:16} {time.perf_counter() - began:4.0f} s {fit.posterior.sizes['draw']:6} "
            f"draws  ESS {fit.diagnosis.ess_bulk.min():5.0f}  R-hat "
            f"{fit.diagnosis.r_hat.max():.3f} ",
            *fit.problems or ["converged"],
            flush=True,
        )


if __name__ == "__main__":
    main()

"""How often a sound fit gets a misfit warning: `python -m benchmarks.false_alarms`.

Data come from the paper's simulation parameters, and are ranked. Every second set has a lag-one
correlation of 0.65.
"""

import argparse

import numpy as np

from benchmarks import common
from jaxext.cores import threads
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.results.fit import misfits

DAYS, SITES = 300, 10


def warned(seed: int) -> bool:
    rng = np.random.default_rng(seed)
    positions = rng.random((SITES, 2))
    scores = common.simulate_scores(rng, PAPER_STUDY, positions, DAYS, seed % 2 * 0.65)
    fit = common.one_chain(prepare(scores, positions, margins="ranks"), seed, 100, 100)
    return bool(misfits(fit))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=100)
    count = parser.parse_args().datasets
    common.begin()
    with threads() as pool:
        found = list(pool.map(warned, range(count)))
    print(
        f"Of {count} posteriors, {sum(found[::2])} of independent days warned, and {sum(found[1::2])} others."
    )


if __name__ == "__main__":
    main()

"""The figure of docs/tails.md: `python -m benchmarks.figure POSTERIOR.nc PAIRWISE.nc OUT.png`."""

import argparse

from matplotlib.figure import Figure

import jaxext as jx


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs=2)
    parser.add_argument("out")
    arguments = parser.parse_args()
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    titles = ("Posterior", "Pairwise")
    for ax, path, title in zip(figure.subplots(1, 2), arguments.fits, titles, strict=True):
        fit = jx.load(path)
        jx.plot.chi_by_distance(fit.chi(0.9), *fit.data.data_vars, ax=ax)
        ax.set(title=f"{title}: {ax.get_title()}", ylim=(0, 0.7))
    figure.savefig(arguments.out, dpi=110)


if __name__ == "__main__":
    main()

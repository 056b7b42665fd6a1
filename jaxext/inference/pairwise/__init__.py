"""The pairwise likelihood on cells, which fits the dependence of a season's tails."""

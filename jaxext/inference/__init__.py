"""From a study to a fit: the posterior, the pairwise and tails methods, and choosing between models."""

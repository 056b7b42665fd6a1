"""From a study to a fit: the posterior, the pairwise method, and choosing between models."""

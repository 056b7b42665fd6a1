"""The default sampler, which integrates the factors out given their sums."""

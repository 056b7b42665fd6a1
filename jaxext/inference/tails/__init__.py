"""The tails method, which fits the copula to chi."""

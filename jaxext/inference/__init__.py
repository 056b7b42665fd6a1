"""The samplers and optimisers, and the loop that drives them."""

"""How series move together: the protocol, the paper's copula, and a Gaussian copula."""

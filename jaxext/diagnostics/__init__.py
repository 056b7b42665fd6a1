"""A model beside its data: tail dependence, misfit, likelihoods and checks of simulated years."""

"""Dependence in time: how a network's mean, and the pattern about it, go on from step to step."""

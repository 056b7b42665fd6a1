"""Sampling the posterior: the samplers' steps, run on workers and kept in a checkpoint."""

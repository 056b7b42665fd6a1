"""Readers, checks, site positions and margins."""

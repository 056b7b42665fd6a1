"""Losses: a number for each time step, summed over places, and over the events and days of a year."""

"""Margins that follow the season in shape, as well as in mean and variance."""

"""The probability of a joint event, from a fit."""

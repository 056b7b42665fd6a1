"""Statistics of days, and the risks, spells and return levels that a fit gives them."""

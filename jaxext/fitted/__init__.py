"""A fit as a model of its record: its draws, its places, and the days and years that it makes."""

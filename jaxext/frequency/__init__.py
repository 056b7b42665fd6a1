"""How often a series passes each level: in the model, in the record, and with the two tied together."""

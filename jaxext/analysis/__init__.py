"""What a fit says: tail dependence, model comparison, prediction and risk."""

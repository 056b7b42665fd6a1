"""From values to uniform scores, and back."""

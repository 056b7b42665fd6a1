"""The HTML pages of a fit and of a risk."""

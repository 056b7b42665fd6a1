"""What each result says of itself, for a terminal and for a notebook."""

"""One file for each agency or standard."""

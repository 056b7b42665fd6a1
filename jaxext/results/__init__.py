"""A finished fit: the object, its file, its summary and its report."""

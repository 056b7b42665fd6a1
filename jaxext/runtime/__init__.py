"""The machinery of long computations. It holds no statistics."""

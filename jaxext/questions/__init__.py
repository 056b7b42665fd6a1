"""What is asked: events, the series that they are of, and their places and climate."""

"""The questions that users ask of a record, each with its function and its result."""

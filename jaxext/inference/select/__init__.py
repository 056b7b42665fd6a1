"""The paper's choice among fixed values."""

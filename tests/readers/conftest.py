import pytest

import jaxext as jx


@pytest.fixture(autouse=True)
def advice_in_flags(monkeypatch):
    """These tests read each message as a command prints it. ``test_spelling`` covers Python's form."""
    for kind in (jx.InputError, jx.DataWarning):
        monkeypatch.setattr(kind, "__str__", lambda error: error.written)

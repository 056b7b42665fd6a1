import pytest

from jaxext import spelling


@pytest.fixture(autouse=True)
def advice_in_flags():
    """These tests read each message as a command prints it. ``test_spelling`` covers Python's form."""
    with spelling.command_line():
        yield

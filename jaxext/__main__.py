"""``python -m jaxext``."""

from jaxext.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

# Every target sets up the environment that it needs. Choose another with PYTHON= and VENV=.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = $(VENV)-lowest
PYTEST = -m pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow test-lowest lint docs bench

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One stamp for each extra.
.PRECIOUS: $(VENV)/installed-%
$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(LOWEST)/installed: $(VENV)/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--requirements pyproject.toml --extra test --editable .
	touch $@

demo: $(VENV)/installed
	$(BIN)/jaxext demo

test: $(VENV)/installed-test
	$(BIN)/python $(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-test
	$(BIN)/python $(PYTEST) -m slow

# Old libraries use what their own, newer dependencies have deprecated.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python $(PYTEST) -m "not slow" -W ignore::DeprecationWarning

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# This runs the notebooks, which are the tutorials.
docs: $(VENV)/installed-docs
	JAXEXT_CACHE_DIR="$(abspath $(VENV))/cache" PATH="$(abspath $(BIN)):$$PATH" \
		sphinx-build --quiet --fresh-env --fail-on-warning -c docs . build/docs
	@echo "Open build/docs/index.html"

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks.release study pace --seeds 0 1

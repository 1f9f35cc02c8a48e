# Each target makes its own environment in .venv. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
# Or each of the tests' processes compiles the same sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo phones quick test lint install

demo: .venv/installed
	@if [ -t 0 ] && [ -t 1 ]; then $(BIN)/citymesh demo; \
	else mkdir -p out && $(BIN)/citymesh demo --plot out/demo.png; fi

phones: .venv/installed-phone
	$(BIN)/citymesh demo --phones

# Leaves out the two folders that run real nodes, and tests with the mark `slow`. It lists any other
# test that takes seconds, which wants the mark. Few of these tests wait, so it starts a worker a core.
quick: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n $$(nproc) --dist worksteal -m 'not slow' \
		--ignore tests/processes --ignore tests/compat --durations 5 --durations-min 3

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-phone: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[phone]'
	@touch $@ .venv/installed

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/installed .venv/installed-phone

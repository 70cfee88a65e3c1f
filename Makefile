PYTHON ?= $(shell command -v python3.11 || command -v python3)
CONFIG ?= paper-fig5
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test test-slow lint docs bench clean

run: .venv/installed
	$(BIN)/mimoloop run $(CONFIG) $(ARGS)

test: MARKS := not slow
test-slow: MARKS := slow
test test-slow: .venv/installed-dev
	@bash .ci/system-packages
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "$(MARKS)" $(ARGS)

lint: .venv/installed-dev .venv/installed-docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	rm -rf site .sphinx_cache
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/sphinx --doctree-dir .sphinx_cache docs site
	@echo "The manual is in site/index.html"

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv site .hypothesis .*_cache
	find . -name __pycache__ -prune -exec rm -r {} +

$(BIN)/pip:
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "mimoloop needs Python 3.11 or later: make PYTHON=/path/to/python3.11" >&2; exit 1; }
	"$(PYTHON)" -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing mimoloop into .venv, which takes about a minute"
	$(PIP) --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(PIP) --editable '.[dev]'
	@touch $@

.venv/installed-docs: .venv/installed
	$(PIP) --editable '.[docs]'
	@touch $@

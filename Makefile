PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-all lint generated

run: .venv/core ## Start the simulated IOC
	@exec $(BIN)/ruby-ioc serve --sim $(ARGS)

test: .venv/test
	$(BIN)/pytest -n 3 --dist worksteal -m "not slow" $(ARGS)

test-all: .venv/test
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/test .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generated: .venv/core ## After a change to the PV table
	$(BIN)/ruby-ioc export db --force
	$(BIN)/python -m ruby_ioc.export.reference docs/pvs.md
	$(BIN)/python -m ruby_ioc.export.signals ioc/ruby_ioc/bluesky/signals.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing ruby-ioc into .venv"
	$(INSTALL) -e .
	@touch $@

.venv/test .venv/lint .venv/benchmark: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$(@F)]'
	@touch $@ .venv/core

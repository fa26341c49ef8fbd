# Each target makes the virtual environment and installs what it needs. All it takes is Python 3.11+.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
NOTEBOOKS ?= tutorials/*.ipynb

.PHONY: help demo test lint docs tutorials r
.PRECIOUS: $(VENV)/.has-%

help:
	@echo "make demo       cluster the bundled leukemia data; write an .h5ad and a report"
	@echo "make test       run the tests"
	@echo "make lint       run ruff and mypy"
	@echo "make docs       build the manual into site/"
	@echo "make tutorials  execute the notebooks in place"
	@echo "make r          build and check the R package"

demo: $(VENV)/.installed
	$(BIN)/genefpsc demo --force

test: $(VENV)/.has-test
	$(BIN)/python -m pytest

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

tutorials: $(VENV)/.has-docs
	$(BIN)/python tutorials/execute.py $(NOTEBOOKS)

r: $(VENV)/.installed
	bash .ci/check-r $(abspath $(BIN))/python

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("genefpsc needs Python 3.11 or newer. Name one: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing genefpsc into $(VENV), which takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing genefpsc[$*] into $(VENV), which takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.installed

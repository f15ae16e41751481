# PYTHON chooses the interpreter: make test PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

# The tests start dozens of Pythons, and without byte code each would compile pyrel again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest studies lint wheel-check lowest-check calibrate sweep bench docs r clean

demo: $(VENV)/.base $(VENV)/.compiled
	$(BIN)/pyrel fit pyrel/datasets/gearboxes_simulated.csv "Surv(failed - installed) ~ 1" \
		--end-date 2024-12-31 --time-unit months --forecast 12 --seed 1

# mypy uses one core, so it runs beside the check of R and the tests.
test: $(VENV)/.test $(VENV)/.compiled
	$(MAKE) --no-print-directory --jobs 2 --keep-going lint pytest

pytest: r $(VENV)/.compiled
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not study"

studies: r $(VENV)/.compiled
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m study

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: r
	tools/check-install $(BIN)/python

lowest-check: r
	tools/check-lowest $(BIN)/python

calibrate: $(VENV)/.test $(VENV)/.compiled
	$(BIN)/python tests/calibration/studies.py
	$(BIN)/python tests/calibration/large.py
	$(BIN)/python tests/calibration/inspection.py
	$(BIN)/python tests/calibration/forecasts.py

sweep: $(VENV)/.test $(VENV)/.compiled
	$(BIN)/python tests/sweep/run.py --jobs 2

bench: r $(VENV)/.compiled
	$(BIN)/python -m benchmarks

docs: r $(VENV)/.docs $(VENV)/.compiled
	rm -rf site build/docs docs/reference
	$(BIN)/python -m sphinx -M html . build/docs --conf-dir docs --fail-on-warning
	mv build/docs/html site
	@echo "Open site/index.html"

r: $(VENV)/.test
	tools/install-r $(BIN)/python

clean:
	rm -rf build dist site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pyrel needs Python 3.11 or later: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(PIP) install --editable .
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(PIP) install --editable '.[test]'
	@touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(PIP) install --editable '.[docs]'
	@touch $@

# numba notices an edit to a function's own file, but not to the functions that it calls.
$(VENV)/.compiled: $(wildcard pyrel/sampling/*.py) | $(BIN)/python
	@find pyrel -name '*.nb[ic]' -delete
	@touch $@

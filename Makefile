PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The folder of the real files that `make bench` adds to the generated ones, if it is there.
REAL ?= ../shared/data

.PHONY: demo test test-quick lint check bench pins

demo: $(VENV)/.core
	$(BIN)/asyncopt sweep configs/demo.yaml

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal

test-quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: $(VENV)/.dev
	$(BIN)/asyncopt check

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/peers.py --real $(REAL)
	$(BIN)/python benchmarks/kernels.py
	$(BIN)/python benchmarks/buffered.py

pins: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.dev: EXTRAS := [dev,mpi,dask]
$(VENV)/.bench: EXTRAS := [bench]
$(VENV)/.core $(VENV)/.dev $(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".$(EXTRAS)"
	@touch $@

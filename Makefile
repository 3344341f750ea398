PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
# The folder of real datasets, which the tests and `make bench` use if it is there.
ASYNCOPT_REAL_DATA ?= ../shared/data
REAL ?= $(ASYNCOPT_REAL_DATA)
export ASYNCOPT_REAL_DATA

.PHONY: demo test test-quick test-lowest lint check bench pins

demo: $(VENV)/.core
	$(BIN)/asyncopt demo

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal

test-quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

# The oldest release of each dependency that pyproject.toml allows, with the newest of theirs.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/asyncopt --help > /dev/null
	$(LOWEST)/bin/asyncopt sweep --help > /dev/null
	rm -rf $(LOWEST)/trial && mkdir $(LOWEST)/trial
	cd $(LOWEST)/trial && ../bin/asyncopt init && ../bin/asyncopt sweep experiment.yaml
	cd $(LOWEST)/trial && ../bin/asyncopt report results/experiment
	$(LOWEST)/bin/asyncopt check
	$(LOWEST)/bin/pytest -q tests/execution/test_dask.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: $(VENV)/.dev
	$(BIN)/asyncopt check

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/peers.py --real $(REAL)
	$(BIN)/python benchmarks/scale.py --real $(REAL)
	$(BIN)/python benchmarks/kernels.py
	$(BIN)/python benchmarks/dense_rows.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/buffered.py
	$(BIN)/python benchmarks/disturbed.py
	$(BIN)/python benchmarks/handoff.py --real $(REAL)
	$(BIN)/python benchmarks/folders.py
	$(BIN)/python benchmarks/tuning.py

# Lines with a marker are kept as they are, and edited by hand: no one release of NumPy has wheels
# for both the oldest and the newest Python, and numba no longer has any for Intel Macs.
pins: $(VENV)/.dev $(VENV)/.bench
	grep ';' constraints.txt > $(VENV)/pins.txt
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools \
		$$(sed 's/==.*//; s/^/--exclude /' $(VENV)/pins.txt) >> $(VENV)/pins.txt
	LC_ALL=C sort -f -s -t= -k1,1 $(VENV)/pins.txt > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.dev: EXTRAS := [dev,mpi,dask]
$(VENV)/.bench: EXTRAS := [bench]
$(VENV)/.core $(VENV)/.dev $(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".$(EXTRAS)"
	@touch $@

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[a-z0-9]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check -c $(LOWEST)/pins.txt \
		-e ".[mpi,dask]" pytest hypothesis
	@touch $@

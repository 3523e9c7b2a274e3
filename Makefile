PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bounds lowest lint docs bench

demo: .venv/.installed
	$(BIN)/tapmodels solve nguyen-dupuis

# Two processes fill two cores, so the linear algebra gets no threads of its own.
test: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

# The kernels' tests, compiled afresh with every array index checked.
bounds: .venv/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/bounds $(BIN)/pytest tests/tapmodels/kernels \
		tests/tapmodels/algorithms/test_dsd.py

# The tests, with each dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	grep -oE '[a-z0-9-]+(\[distributed\])?>=[0-9.]+' pyproject.toml | sed 's/\[.*\]//; s/>=/==/' \
		| grep -v hatchling > .venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/pins.txt --editable ".[dev]"
	.venv/lowest/bin/pytest --numprocesses 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual and the reference, as a site: open site/index.html.
docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site

bench: .venv/.bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/tolls.py
	$(BIN)/python benchmarks/algebraic_master.py
	$(BIN)/python benchmarks/turns_and_logit.py
	$(BIN)/python benchmarks/designs.py

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

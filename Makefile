PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint bench clean

install: $(VENV)/.core

demo: $(VENV)/.core
	$(BIN)/beamrover demo

# The tests start hundreds of processes. Each would else compile the sources and start BLAS threads.
test: export PYTHONDONTWRITEBYTECODE :=
test: export OPENBLAS_NUM_THREADS := 1
test: export PYTHONPATH := $(CURDIR)/tests/startup
# There are more workers than cores, since many tests wait: see tests/scheduling.py.
test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 5 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.core
	$(BIN)/python -m benchmarks.joint
	$(BIN)/python -m benchmarks.plan_speed
	$(BIN)/python -m benchmarks.tour_solvers

clean:
	rm -rf $(VENV)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"beamrover needs Python 3.11 or newer: name one, as in make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

# Firedrake is built once per machine, in CACHE; each checkout's .venv stands on that build.
PYTHON ?= python3
CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/frictionfield
RESOLUTION ?= quick
WORKERS ?= 2
BASE := $(CACHE)/firedrake-2026.10.0-py$(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := .venv/bin

export PYTHON
export OMP_NUM_THREADS := 1
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1

.PHONY: env demo test lint verify bench figures firedrake

env: .venv/installed

firedrake:
	@scripts/build-firedrake.sh "$(BASE)"

.venv/installed: setup.cfg scripts/make-venv.sh | firedrake
	@scripts/make-venv.sh "$(BASE)"
	@touch $@

demo: env
	$(BIN)/frictionfield run long-shear -o output/long-shear --overwrite

test: env
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

verify: env
	PYTHONPATH=tests $(BIN)/python -m verification $(ONLY)

bench: env
	$(BIN)/python benchmarks/measure.py $(ONLY)

figures: env
	$(BIN)/python -m paper_figures --resolution $(RESOLUTION) $(ONLY)

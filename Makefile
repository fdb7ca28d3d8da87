# Firedrake is installed once per machine, in CACHE, and each checkout's .venv stands on it. See docs/install.md.
PYTHON ?= python3
CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/frictionfield
RESOLUTION ?= quick
WORKERS ?= 2
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -n $(WORKERS) --dist worksteal

export PYTHON
export OMP_NUM_THREADS := 1
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1

.PHONY: env firedrake demo test test-slow lint docs pictures audit verify bench figures

env firedrake:
	@scripts/install.sh "$(CACHE)"

demo: env
	$(BIN)/frictionfield run long-shear -o output/long-shear --overwrite

test: env
	$(PYTEST) -m "not slow"

test-slow: env
	$(PYTEST) -m slow

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/docs-installed: setup.cfg | env
	$(BIN)/python -m pip install --quiet -e '.[docs]'
	@touch $@

docs: .venv/docs-installed
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

pictures: env
	PYTHONPATH=tests $(BIN)/python scripts/draw_pictures.py $(ONLY)

audit: env
	PYTHONPATH=tests $(BIN)/python -m audit $(ONLY)

verify: env
	PYTHONPATH=tests $(BIN)/python -m verification $(ONLY)

bench: env
	$(BIN)/python benchmarks/measure.py $(ONLY)

figures: env
	$(BIN)/python -m paper_figures --resolution $(RESOLUTION) $(ONLY)

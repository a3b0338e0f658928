# Needs only Python 3.11+ and make. uv is fetched into .venv, and installs the rest there.
PYTHON ?= python3
UV := .venv/bin/uv
EXTRAS := --extra dask --extra notebooks
RUN := $(UV) run --no-sync
# Tests and notebooks already run side by side.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo install test lint notebooks docs benchmarks

demo: install
	$(RUN) repairsim run standby-weather

# Bytecode is written now, since where Python may not write it every command would start seconds later.
install: $(UV)
	$(UV) sync --quiet --inexact --compile-bytecode $(EXTRAS)
	@$(RUN) python -m compileall -q build

test: install
	$(RUN) pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: install
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

notebooks: install
	$(RUN) python notebooks/execute.py

docs: install
	$(RUN) python docs/generate.py
	$(RUN) python -m repairsim.validation.errata docs/background/errata.md

benchmarks: install
	$(RUN) python benchmarks/run.py

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "repairsim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet uv

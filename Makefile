PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --editable
INSTALLED := $(VENV)/.installed
INSTALLED_DEV := $(VENV)/.installed-dev
BENCHMARKS := $(filter-out %/bench_accuracy.py,$(wildcard tests/benchmarks/bench_*.py))

.PHONY: demo test lint bench bench-accuracy results

demo: $(INSTALLED)
	$(BIN)/tuneforce run studies/demo/study.yaml --overwrite

# With a worker on every core, the threads of BLAS would only wait for each other.
test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile

lint: $(INSTALLED_DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

bench: $(INSTALLED_DEV)
	set -e; for script in $(subst /,.,$(BENCHMARKS:.py=)); do $(BIN)/python -m $$script; done

bench-accuracy: $(INSTALLED_DEV)
	$(BIN)/python -m tests.benchmarks.bench_accuracy

results: $(INSTALLED_DEV)
	$(BIN)/python -m tests.benchmarks.published_results

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(INSTALLED_DEV): pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $(INSTALLED) $@

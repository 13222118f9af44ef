PYTHON ?= python3
VENV ?= .venv
OLDEST ?= .venv-oldest
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable
INSTALLED := $(VENV)/.installed
INSTALLED_DEV := $(VENV)/.installed-dev
ACCURACY := %/bench_accuracy.py %/bench_field.py %/bench_intervals.py %/bench_places.py \
	%/bench_rigs.py %/bench_rules.py
BENCHMARKS := $(filter-out $(ACCURACY),$(wildcard tests/benchmarks/bench_*.py))

.PHONY: demo test test-slow test-oldest lint bench bench-accuracy bench-field bench-intervals bench-places bench-rigs bench-rules results docs

demo: $(INSTALLED)
	$(BIN)/tuneforce run studies/demo/study.yaml --overwrite

# With a worker on every core, the threads of BLAS would only wait for each other.
pytest = OPENBLAS_NUM_THREADS=1 $(1)/bin/pytest --numprocesses auto --maxprocesses 8 --dist loadfile

test: lint
	$(call pytest,$(VENV)) -m 'not slow'

test-slow: $(INSTALLED_DEV)
	$(call pytest,$(VENV)) -m slow

test-oldest: $(OLDEST)/.installed
	$(call pytest,$(OLDEST))

lint: $(INSTALLED_DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

bench: test-slow
	set -e; for script in $(subst /,.,$(BENCHMARKS:.py=)); do $(BIN)/python -m $$script; done

bench-accuracy bench-field bench-intervals bench-places bench-rigs bench-rules: bench-%: $(INSTALLED_DEV)
	$(BIN)/python -m tests.benchmarks.bench_$*

docs: $(INSTALLED)
	$(INSTALL) '.[docs]'
	$(BIN)/sphinx-build --fail-on-warning --quiet docs site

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

# Anew each time, since uv keeps an installed release that is newer than the oldest.
$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check uv
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct \
		--requirements pyproject.toml --all-extras --editable .
	touch $@

# `make run` and `make test` each set up .venv first.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
STUDIES := table1 table2 planning calibration real_trials correlates diagnostics estimators levels

.PHONY: run install test quick lint schema release bench $(STUDIES)

run: install
	$(BIN)/vecurve run config/config.yaml --results results

install: .venv/installed

test: .venv/dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal $(TESTS)

# The statistics, the readers and the config.
quick: .venv/dev
	$(MAKE) test TESTS="tests/stats tests/exports tests/config"

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	# No rule has an environment of its own, on purpose: see docs/cluster.md. Nothing else may be found.
	test "$$($(BIN)/snakemake --lint --config results=.venv/lint 2>&1 | grep '^    \* ' | sort -u)" \
	  = "    * Specify a conda environment or container for each rule.:"
	for source in native/*.c; do \
	  $(CC) -std=c11 -O1 -DVC_QUICK_BUILD -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror \
	    -c $$source -o /dev/null || exit; \
	done

schema: install
	$(BIN)/python -m vecurve.config.schema > workflow/schemas/config.schema.yaml

# After raising the version and committing: adds it to the table of releases, and stores its lock.
release: .venv/dev
	$(BIN)/python -m tests.audit.release

bench: .venv/dev
	$(BIN)/python -m tests.benchmarks

# The simulation studies behind docs/. Each ends by printing its tables.
calibration: real_trials
$(STUDIES): install
	$(BIN)/vecurve run config/examples/$@.yaml --results results/studies
	$(BIN)/python -m tests.benchmarks.studies $@ results/studies

.venv/pinned: requirements.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vecurve needs Python 3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) install $(INSTALL_FLAGS) -r requirements.txt
	touch $@

# An editable install compiles no bytecode, and every job would pay for that at start-up.
.venv/installed: .venv/pinned pyproject.toml setup.py $(wildcard native/*.*)
	$(PIP) install --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q lib
	touch $@

.venv/tools: .venv/pinned requirements-dev.txt
	$(PIP) install $(INSTALL_FLAGS) -r requirements-dev.txt
	touch $@

.venv/dev: .venv/installed .venv/tools
	touch $@

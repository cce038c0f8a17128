PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, which should not each compile the sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: console demo check test test-real-time test-computing kernels lint axe mutants acceptance test-lowest test-study clean

demo: .venv/.installed
	$(BIN)/edge-decoder demo --seconds 77

console: .venv/.installed
	$(BIN)/edge-decoder serve --emulate

check test kernels: export OPENBLAS_NUM_THREADS = 1

# Lint, types, and every test that does not wait on the host's clock.
check: lint
	$(BIN)/python -m pytest tests hw_tests/rig -n 2 --dist worksteal -m "not real_time"

# The tests in real time mostly wait, so five share two cores. The others use what those leave idle.
test: .venv/.installed-test axe kernels
	$(MAKE) --no-print-directory --jobs 2 --keep-going --output-sync test-real-time test-computing
	$(BIN)/python -m pytest hw_tests -m alone

test-real-time:
	$(BIN)/python -m pytest hw_tests --ignore hw_tests/rig -n 5 --maxschedchunk 1 -m "not alone"
	$(BIN)/python -m pytest tests hw_tests/rig -n 4 --dist worksteal -m real_time

test-computing:
	nice -n 19 $(BIN)/python -m pytest tests hw_tests/rig -n 2 --dist worksteal -m "not real_time"

test-study: .venv/.installed-test kernels
	$(BIN)/python -m pytest hw_tests/browser/long_study.py -s

# Or the first tests would all compile them at once, against the clock.
kernels: .venv/.installed-test
	$(BIN)/python -m edge_decoder.service.warm_up

lint: .venv/.installed-test .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The checker of accessibility that the pages' tests run in the browser.
axe: .venv/axe/node_modules/axe-core/axe.min.js

.venv/axe/node_modules/axe-core/axe.min.js: | $(BIN)/pip
	@if command -v npm >/dev/null; then \
		npm install --silent --no-audit --no-fund --ignore-scripts --prefix .venv/axe axe-core@4.14.1; \
	else echo "npm is not installed, so the tests with axe-core will be skipped."; fi

mutants: .venv/.installed-test .venv/.installed-mutants
	$(BIN)/python benchmarks/mutants.py

# `accept --emulate` from a wheel, for every shipped configuration and for rigs that must fail.
acceptance: .venv/.installed
	$(BIN)/python -m benchmarks.acceptance

# Every dependency at the lowest version that pyproject.toml allows, in an environment of its own.
LOWEST ?= build/lowest
LOWEST_TESTS ?= tests

test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE '/^dependencies = /,/^]/s/^ *"([^>~]+)[>~]=([0-9.]+).*/\1==\2/p' pyproject.toml >$(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--constraint $(LOWEST)/lowest.txt --editable '.[test]'
	OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/python -m pytest \
		$(LOWEST_TESTS) -m "not real_time" -W ignore::DeprecationWarning

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "edge-decoder needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[$*]'
	@touch $@ .venv/.installed

# The offline bundle for a Pi, in dist/. docs/deploy.md explains its variables.
SUITE ?= trixie
GUESTS ?= 2
PI_TOOLS := qemu-system-arm qemu-user mmdebstrap debian-archive-keyring device-tree-compiler cpio kmod \
	e2fsprogs systemd shellcheck
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo -E)

.PHONY: bundle pins test-pi test-pi-standalone pi-tools

bundle: | $(BIN)/pip
	$(BIN)/python -m deploy.installer.bundle --suite $(SUITE) $(if $(SCREEN),--screen) \
		$(if $(LSL),--lsl) $(if $(MIRROR),--mirror $(MIRROR))

pins: | $(BIN)/pip
	$(BIN)/python -m deploy.installer.bundle --suite trixie --repin
	$(BIN)/python -m deploy.installer.bundle --suite bookworm --repin

# As root, only so that the guests' files can be root's.
test-pi: .venv/.installed-test pi-tools
	$(BIN)/python -m pytest tests/deploy/test_installer.py
	$(AS_ROOT) rm -rf build/pi-logs
	$(AS_ROOT) $(BIN)/python -m pytest pi_tests -n $(GUESTS) --dist loadgroup -v -rA \
		--durations=0 --suite $(SUITE)

test-pi-standalone: .venv/.installed-test pi-tools
	$(AS_ROOT) $(BIN)/python -m pytest pi_tests/standalone.py -v --suite $(SUITE)

pi-tools:
	$(AS_ROOT) apt-get update -qq
	$(AS_ROOT) apt-get install -qq --no-install-recommends --no-upgrade $(PI_TOOLS)

PYTHON ?= python3
VENV ?= .venv
PEERS := .venv-peer .venv-asset .venv-casadi_peer
BIN := $(VENV)/bin

.PHONY: run test lint bench figures clean

run: $(VENV)/.runtime
	$(BIN)/bps solve problem_specs/orbit.yaml

test: $(VENV)/.development
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# pip gives an installed package its bytecode, as it does the peer, but not an editable one.
bench: $(VENV)/.runtime $(PEERS:%=%/.installed)
	$(BIN)/python -m compileall -q bps_cli
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/against_peer.py $(abspath .venv-peer/bin/python)
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/other_work.py $(abspath .venv-asset/bin/python .venv-casadi_peer/bin/python)
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/scaling.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/sizes.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/robustness.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/strategies.py

figures: $(VENV)/.runtime
	$(BIN)/python docs/make_figures.py

clean:
	rm -rf $(VENV) $(PEERS) dist .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(VENV)/.runtime: pyproject.toml bps_cli/expressions/calculus.py $(wildcard bps_cli/kernel/*.[ch])
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q bps_cli
	touch $@

$(VENV)/.development: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable ".[dev,dask]"
	touch $@

# The peers pin their own libraries, so each gets an environment to itself.
.venv-%/.installed: tests/benchmarks/%/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet -r $<
	touch $@

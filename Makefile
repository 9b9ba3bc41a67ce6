PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
NEIGHBOURS := .venv/neighbours
QCODES := .venv/.qcodes

.PHONY: run quick test lint benchmark bytecode

run: $(READY)
	$(BIN)/guardband run mp3313

quick: bytecode $(NEIGHBOURS)
	$(BIN)/pytest -q -n auto @tests/quick.txt

test: bytecode $(NEIGHBOURS) $(QCODES)
	$(BIN)/pytest -n auto --dist worksteal -rfEs

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=. $(BIN)/lint-imports

benchmark: $(READY)
	$(BIN)/python benchmarks/against_openhtf.py
	$(BIN)/python benchmarks/store.py
	$(BIN)/python benchmarks/queued_runs.py
	$(BIN)/python benchmarks/station_speed.py
	$(BIN)/python benchmarks/station_soak.py
	$(BIN)/python benchmarks/lot_report.py
	$(BIN)/python benchmarks/stdf_reading.py
	$(BIN)/python benchmarks/long_trace.py
	$(BIN)/python benchmarks/kept_traces.py
	$(BIN)/python benchmarks/drift_alarms.py
	$(BIN)/python benchmarks/production_time.py
	$(BIN)/python benchmarks/simulation_time.py
	$(BIN)/python benchmarks/good_units.py
	$(BIN)/python benchmarks/viewer.py

# The tests start hundreds of processes, and each would otherwise compile the bundled parts anew.
bytecode: $(READY)
	$(BIN)/python -m compileall -q src fixtures

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "guardband needs Python 3.11 or newer; name one with make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# Other pytest plugins, in a folder of their own so that only the tests that ask load them.
$(NEIGHBOURS): tests/plugin/neighbours/requirements.txt $(READY)
	rm -rf $@
	$(BIN)/python -m pip install --quiet --no-deps --target $@ --requirement $<

$(QCODES): tests/instruments/qcodes.txt $(READY)
	$(BIN)/python -m pip install --quiet --no-deps --no-compile --requirement $<
	touch $@

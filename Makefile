# Each target sets up a private environment in .venv. To use the active environment instead,
# for example a conda one with TomoPy in it: make test RUN=python
PYTHON ?= python3
RUN ?= .venv/bin/python
ready = $(if $(filter .venv/bin/python,$(RUN)),.venv/$(1).ready)

.PHONY: demo test quick lint docs settings-table

demo: $(call ready,core)
	$(RUN) -m tomopy_fastbp demo

test: $(call ready,test)
	$(RUN) -m pytest -n auto --maxprocesses 4

# About a minute: the ways from files to a volume, without the kernels' long tests.
QUICK = tests/release tests/cli tests/simd tests/model tests/backprojectors/test_values.py \
	tests/project/test_imports.py tests/scan/test_settings.py tests/scan/running \
	tests/scan/writing/test_outputs.py tests/scan/reading/test_layouts.py

quick: $(call ready,test)
	$(RUN) -m pytest -q -n auto --maxprocesses 4 $(QUICK)

settings-table: $(call ready,core)
	{ sed '/^| flag |/,$$d' docs/settings.md; $(RUN) docs/settings_table.py; } > docs/settings.new
	mv docs/settings.new docs/settings.md

lint: $(call ready,lint)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

docs: $(call ready,docs)
	$(RUN) -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs . build/site

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/%.ready: pyproject.toml | .venv/bin/pip
	.venv/bin/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	touch $@

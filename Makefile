# Each target sets up what it needs in a virtual environment of its own making.
PYTHON ?= python3
DATA ?= ../shared/data
MINUTES ?= 20
BIN := .venv/bin
# Some tools start others by name.
export PATH := $(abspath $(BIN)):$(PATH)
KERNELS := $(shell find lotsched/_core -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.h')

.PHONY: demo test soak lint sanitize wheel platforms bench bench-kernels clean

demo: .venv/installed
	$(BIN)/lotsched solve lotsched/examples/orders.json

test: .venv/dev
	$(BIN)/python -m pytest -n auto $(ARGS)

soak: .venv/dev
	$(BIN)/python -m tests.soak --minutes $(MINUTES) $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@echo cython-lint; $(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/python .ci/layers.py
	$(BIN)/mypy

sanitize: .venv/dev
	.ci/sanitize $(abspath $(BIN))/python $(ARGS)

wheel: .venv/dev
	.ci/wheel $(abspath $(BIN))/python $(PYTHONS)

platforms: .venv/platforms
	$(BIN)/python .ci/platforms.py $(ARGS)

bench: .venv/bench
	$(BIN)/python -m bench --data $(DATA) $(ARGS)
	$(BIN)/python -m bench.page

bench-kernels: .venv/bench
	$(BIN)/python -m pytest bench/kernels $(ARGS)

clean:
	rm -rf .venv build dist wheelhouse *.egg-info
	find lotsched -name '*.so' -delete

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'

.venv/installed: pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	@echo Compiling the kernels, which takes a few minutes.
	PYTHONWARNINGS=ignore:Editable $(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev: .venv/installed
	$(BIN)/pip install --quiet --group dev
	touch $@

.venv/platforms: .venv/dev
	$(BIN)/pip install --quiet --group platforms
	touch $@

.venv/bench: .venv/dev
	$(BIN)/pip install --quiet --group bench
	touch $@

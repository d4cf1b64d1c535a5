# Each target sets up what it needs in a virtual environment of its own making.
PYTHON ?= python3
DATA ?= ../shared/data
MINUTES ?= 20
BIN := .venv/bin
# Some tools start others by name.
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo kernels test soak lint sanitize wheel platforms bench bench-kernels clean

demo: kernels
	$(BIN)/lotsched solve lotsched/examples/orders.json

# setup.py knows what each kernel depends on, and takes a second if there is nothing to do.
kernels: .venv/installed
	@test -n "$(wildcard lotsched/_core/_cython_support.*)" || \
	echo Compiling the kernels, which takes a minute or so.
	$(BIN)/python setup.py --quiet build_ext --inplace

test: .venv/dev kernels
	$(BIN)/python -m pytest -n auto $(ARGS)

soak: .venv/dev kernels
	$(BIN)/python -m tests.soak --minutes $(MINUTES) $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/lint_kernels.py
	$(BIN)/python .ci/layers.py
	$(BIN)/mypy
	$(BIN)/python .ci/check_types.py

sanitize: .venv/dev
	.ci/sanitize $(abspath $(BIN))/python $(ARGS)

wheel: .venv/dev
	.ci/wheel $(abspath $(BIN))/python $(PYTHONS)

platforms: .venv/platforms kernels
	$(BIN)/python .ci/platforms.py $(ARGS)

# The pages show what was measured, even if a guard fails.
bench: .venv/bench kernels
	$(BIN)/python -m bench --data $(DATA) $(ARGS); status=$$?; \
	$(BIN)/python -m bench.page && exit $$status

bench-kernels: .venv/bench kernels
	$(BIN)/python -m pytest bench/kernels $(ARGS)

clean:
	rm -rf .venv build dist wheelhouse *.egg-info
	find lotsched -name '*.so' -delete

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'

# pip would compile in a folder that it then deletes, so the kernels are left to their own target.
.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --group build
	LOTSCHED_KERNELS=none PYTHONWARNINGS=ignore:Editable \
	$(BIN)/pip install --quiet --no-build-isolation --editable .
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

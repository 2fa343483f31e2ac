PYTHON ?= python3
BIN := .venv/bin
# uv installs in a third of pip's time, and is used if it is there.
UV ?= $(shell command -v uv)
INSTALL = $(if $(UV),$(UV) pip install --python $(BIN)/python,$(BIN)/pip install --no-compile) --quiet
PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder
EXAMPLE := examples/invented-lake

# Otherwise each process that the tests start would translate every library's source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run ecosystem advice test test-all kernels lint docs benchmark

run: .venv/runs
	$(MAKE) ecosystem
	$(MAKE) advice

ecosystem: .venv/runs
	$(BIN)/lamprey run ecosystem --equations

# The fit has half the usual draws. The two folders are replaced if the example has changed.
advice: .venv/runs
	$(BIN)/lamprey condition $(EXAMPLE)/lake.toml $(EXAMPLE)/record.csv --draws 200 --out results/lake-fit --overwrite
	$(BIN)/lamprey advise results/lake-fit --chance 0.8 --out results/lake-advice --overwrite

test: .venv/develops
	$(MAKE) --jobs=2 lint kernels
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

# Compiled once, beside the linters, and not by each of the tests' workers.
kernels: .venv/develops
	$(BIN)/python -c "import gc, lamprey; gc.disable(); [lamprey.run(lamprey.load(name, {'steps': 52})) for name in ('classic', 'ecosystem', 'lake')]; lamprey.run('lake', engine='cohort')"

lint: .venv/develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/runs
	$(INSTALL) --editable ".[docs]"
	$(BIN)/python -m docs.generate
	$(BIN)/python -m docs.verdicts
	$(BIN)/mkdocs build

benchmark: .venv/develops
	$(INSTALL) --editable ".[benchmark]"
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/develops: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/runs

PYTHON ?= python3
# Relative, since make cannot hold a path with a space in it.
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt

.PHONY: train test lint types format bench

# Flags go in ARGS: make train ARGS="--n 30 --dist uniform"
train: .venv/train.ready
	$(BIN)/python train.py $(ARGS)

test: lint types
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/dev.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/dev.ready
	$(BIN)/mypy --package osud_env
	$(BIN)/mypy train.py examples speed
	$(BIN)/lint-imports --no-cache

format: .venv/dev.ready
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: .venv/train.ready
	$(BIN)/python -m speed $(ARGS)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# TORCH_INDEX is the address of another build of torch, such as the one for the CPU alone.
.venv/train.ready: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(if $(TORCH_INDEX),$(INSTALL) --index-url "$(TORCH_INDEX)" --no-deps torch)
	$(INSTALL) --editable ".[train]"
	touch $@

.venv/dev.ready: .venv/train.ready
	$(INSTALL) --editable ".[train,cluster,parquet,dev]"
	touch $@

PYTHON ?= python3
# Relative, since make cannot hold a path with a space in it.
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt
INSTALL_FLOORS := .venv-floors/bin/python -m pip install --constraint .venv-floors/floors.txt
QUICK_TESTS := --numprocesses 2 --dist worksteal -m "not long"

# The tests start many Pythons, and none should have to compile the same modules again.
test coverage test-long: export PYTHONDONTWRITEBYTECODE :=

.PHONY: train test coverage test-long test-floors lint types format bench trials docs

# Flags go in ARGS: make train ARGS="--n 30 --dist uniform"
train: .venv/train.ready
	$(BIN)/python train.py $(ARGS)

test: lint types
	$(BIN)/pytest $(QUICK_TESTS) $(ARGS)

coverage: .venv/dev.ready
	$(BIN)/pytest $(QUICK_TESTS) --cov --cov-report=term --cov-report=html $(ARGS)

test-long: .venv/notebook.ready
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m long $(ARGS)

# The lowest versions that pyproject.toml allows. Then the usual ones with Gymnasium 1.3, which
# gymnax's users have.
test-floors: .venv-floors/ready .venv/gymnasium-1.3
	.venv-floors/bin/pytest $(QUICK_TESTS) $(ARGS)
	PYTHONPATH="$(CURDIR)/.venv/gymnasium-1.3" $(BIN)/pytest $(QUICK_TESTS) $(ARGS)

lint: .venv/dev.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/dev.ready
	$(BIN)/mypy --num-workers 2 --package osud_env
	$(BIN)/mypy train.py examples tools/speed tools/dqn_ablation.py
	$(BIN)/lint-imports --no-cache

format: .venv/dev.ready
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: .venv/bench.ready
	$(BIN)/python -m tools.speed $(ARGS)

docs: .venv/docs.ready
	$(BIN)/mkdocs build

# Other libraries' trainers, in an environment of their own, since they cap some of our versions.
trials: .venv-trials/ready .venv-trials/old/ready
	for script in tools/trials/with_*.py; do OMP_NUM_THREADS=1 .venv-trials/bin/python $$script || exit; done

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# TORCH_INDEX is the address of another build of torch, such as the one for the CPU alone.
.venv/train.ready: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(if $(TORCH_INDEX),$(INSTALL) --index-url "$(TORCH_INDEX)" --no-deps torch)
	$(INSTALL) --editable ".[train]"
	touch $@

.venv/dev.ready: .venv/train.ready
	$(INSTALL) --editable ".[train,cluster,jax,parquet,dev]"
	touch $@

.venv/notebook.ready: .venv/dev.ready
	$(INSTALL) ipykernel nbclient
	touch $@

.venv/docs.ready: .venv/dev.ready
	$(INSTALL) --editable ".[docs]"
	touch $@

# Gymnasium's functional CartPole, which is a peer, needs flax's dataclasses and no more of it.
.venv/bench.ready: .venv/dev.ready
	$(INSTALL) --no-deps flax==0.12.8
	touch $@

.venv-trials/ready: pyproject.toml tools/trials/requirements.txt
	$(PYTHON) -m venv .venv-trials
	$(if $(TORCH_INDEX),.venv-trials/bin/python -m pip install --constraint constraints.txt --index-url "$(TORCH_INDEX)" --no-deps torch)
	.venv-trials/bin/python -m pip install --editable . --requirement tools/trials/requirements.txt
	touch $@

# For a program that pins an old Gymnasium, as CleanRL does. It has no osud-env.
.venv-trials/old/ready: | .venv-trials/ready
	$(PYTHON) -m venv .venv-trials/old
	$(if $(TORCH_INDEX),.venv-trials/old/bin/python -m pip install --constraint constraints.txt --index-url "$(TORCH_INDEX)" --no-deps torch)
	.venv-trials/old/bin/python -m pip install gymnasium==0.29.1 torch==2.13.0
	touch $@

.venv-floors/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-floors
	$(PYTHON) tests/support/floors.py > .venv-floors/floors.txt
	$(if $(TORCH_INDEX),$(INSTALL_FLOORS) --index-url "$(TORCH_INDEX)" --no-deps torch)
	$(INSTALL_FLOORS) --editable ".[train,cluster,jax,parquet,dev]"
	touch $@

.venv/gymnasium-1.3: | .venv/dev.ready
	$(BIN)/python -m pip install --no-deps --target $@ "gymnasium==1.3.*"

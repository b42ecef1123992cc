# Every target first brings .venv up to date. ARGS passes flags: make demo ARGS="--length 0.1"
RANKS ?= 2
TIMEOUT ?= 2h
BIN := .venv/bin

export PATH := $(CURDIR)/$(BIN):$(PATH)
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: setup demo test test-long bench verification

setup:
	@scripts/setup.sh test

# --foreground lets Ctrl-C reach the run, which then writes a checkpoint.
demo: setup
	timeout --foreground $(TIMEOUT) $(BIN)/mpirun -n $(RANKS) $(BIN)/python demos/notched_strip.py $(ARGS)

# The tests start Python about a hundred times, so they let it keep its bytecode.
test test-long: export PYTHONDONTWRITEBYTECODE :=
test:
	@scripts/setup.sh test lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
ifdef ARGS
	$(BIN)/mypy
	$(BIN)/pytest $(ARGS)
else
	$(BIN)/mypy & $(BIN)/pytest -m "not ranks and not long" --numprocesses 2 --dist loadfile --no-loadscope-reorder; \
		tests=$$?; wait $$! && exit $$tests
	$(BIN)/pytest -m "ranks and not long"
endif

test-long: setup
	$(BIN)/pytest -m "long and not ranks" --numprocesses 2 --dist loadfile
	$(BIN)/pytest -m "long and ranks"

bench:
	@scripts/setup.sh test bench
	$(BIN)/python benchmarks/speed.py $(ARGS)

verification: setup
	$(BIN)/python benchmarks/verification.py $(ARGS)

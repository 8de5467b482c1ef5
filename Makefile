PYTHON ?= python3
BIN := .venv/bin
STUDY ?= demo
# `any` takes whichever build of PyTorch pip finds first. On Linux that is usually the CUDA build.
TORCH := cpu
LAYERS := data analysis dashboard cli

.PHONY: run install install-dev test pytest lint types benchmark

run: install
	$(BIN)/rainshadow serve $(STUDY)

# The script returns at once if .venv is up to date.
install:
	@$(PYTHON) scripts/install.py --torch $(TORCH)

install-dev:
	@$(PYTHON) scripts/install.py --torch $(TORCH) --dev

test: lint
	$(MAKE) --jobs 2 types pytest

pytest: install-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# library/ installs as `rainshadow`, and the layers inside it; links let mypy see them that way.
types: install-dev
	rm -rf .mypy_path
	mkdir -p .mypy_path/rainshadow
	for path in library/*.py $(LAYERS); do ln -s ../../$$path .mypy_path/rainshadow/; done
	$(BIN)/mypy

benchmark: install-dev
	$(BIN)/python -m benchmarks

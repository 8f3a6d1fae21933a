PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Without bytecode, every process that a test or benchmark starts would compile our source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo view test lint validate bench

demo: $(VENV)/installed
	$(BIN)/rps3 compare spirals --out runs/demo --overwrite

view: $(VENV)/installed-offline
	$(BIN)/rps3 view

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(VENV)/installed-dev
	$(BIN)/pytest -m slow
	$(BIN)/python -m validation $(ONLY)

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit("rps3 needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv

# uv installs in a fraction of pip's time. Where it can't reach the index, pip has its own settings.
install = $(BIN)/uv pip install --quiet --native-tls --compile-bytecode --python $(BIN)/python -e '$(1)' \
	|| $(BIN)/pip install --quiet -e '$(1)'

$(VENV)/installed: pyproject.toml | $(BIN)/uv
	$(call install,.)
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/uv
	$(call install,.[$*])
	touch $@

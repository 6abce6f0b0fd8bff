PYTHON ?= python3
BIN := .venv/bin
# With EXTRAS=test,encoder the encoder's tests run too. That installs PyTorch.
EXTRAS ?= test
# Few of the installed modules are ever imported, so each gets its bytecode then, and not from pip.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/refiner demo

test: .venv/installed-$(EXTRAS)
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile $(TESTS)

# mypy and import-linter need the installed layout, in which features/ and search/ stand inside refiner/.
lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install --quiet --no-deps --target build/typed .
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache refiner
	cd build/typed && ../../$(BIN)/lint-imports --config ../../pyproject.toml --no-cache --no-logo

# The pip that comes with Python 3.11 takes twice as long over these packages.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -qq --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -qq --no-compile --editable ".[$*]"
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Files go out in their own order, which begins with the browser's long ones, so that the workers end together.
PYTEST = $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: app test test-all releases lint docs pictures bench
.PRECIOUS: $(VENV)/.with-%

app: $(VENV)/.with-app
	$(BIN)/relcore-app $(ARGS)

test: $(VENV)/.with-test
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.with-test
	$(PYTEST) $(ARGS)

releases: $(VENV)/.with-test
	$(BIN)/python -m tests.releases $(ARGS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/site

pictures: $(VENV)/.with-docs
	$(BIN)/python -m docs.pictures $(ARGS)

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "relcore needs Python 3.11 or later.")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra; the app needs none.
$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter app,$*),,[$*])"
	touch $@

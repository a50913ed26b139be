# Each target sets up .venv first. Pass settings with ARGS, as in: make run ARGS="algo=kmedians"
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: run paper table1 test test-slow test-data lint docs

run: .venv/.installed
	$(BIN)/python run.py dataset=mnist algo=kmeans $(ARGS)

paper: .venv/.installed
	$(BIN)/python run.py -m experiment=paper $(ARGS)

table1: .venv/.installed
	$(BIN)/laclust worst-case --methods all --algo kmeans,kmedians --out results/table1 $(ARGS)

test: .venv/.installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/.installed-dev
	$(PYTEST) -m slow $(ARGS)

test-data: .venv/.installed-dev
	$(PYTEST) -m data $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo "Open build/site/index.html"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing laclust and its dependencies into .venv; this takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,docs]'
	touch $@ .venv/.installed

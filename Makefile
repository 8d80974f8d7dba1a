PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

# make demo CATALOGUE=catalogue.csv EVENTS=events.csv.gz keeps each such shop in a folder of its own.
ifneq ($(CATALOGUE)$(EVENTS),)
export DEMO_DIR ?= .demo/$(shell echo "$(CATALOGUE) $(EVENTS)" | cksum | cut -d' ' -f1)
FILES := --catalogue "$(CATALOGUE)" --events "$(EVENTS)"
endif

.PHONY: setup demo test quick lint benchmarks

setup: .venv/.development

demo: .venv/.demo
	@$(BIN)/python manage.py migrate --verbosity 0
	@$(BIN)/python manage.py demo_seed $(FILES)
	@exec $(BIN)/python manage.py demo_serve --port $(PORT)

test: .venv/.development
	$(BIN)/pytest $(ARGS)

quick: .venv/.development
	$(BIN)/pytest -m "not slow" $(ARGS)

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python manage.py makemigrations --check --dry-run
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

.venv/.demo: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt --editable .
	@touch $@

.venv/.development: .venv/.demo requirements-dev.txt
	$(BIN)/python -m pip install --quiet --requirement requirements-dev.txt
	@touch $@

.venv/.benchmarks: .venv/.development requirements-benchmarks.txt
	$(BIN)/python -m pip install --quiet --requirement requirements-benchmarks.txt
	@touch $@

benchmarks: .venv/.benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

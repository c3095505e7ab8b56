PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
export DVC_NO_ANALYTICS := true

.PHONY: install run test lint benchmark lock

install: $(VENV)/.installed

run: install
	SPRINGRUN_LOG_LATER=1 dvc repro
	springrun log

test: install
	pytest -n auto --dist loadgroup $(ARGS)

lint: install
	ruff check .
	ruff format --check .
	mypy
	lint-imports

benchmark: install
	python -m benchmarks $(ARGS)

lock: install
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate pyproject.toml -o requirements.txt

$(VENV)/.installed: pyproject.toml requirements.txt
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -r requirements.txt
	$(VENV)/bin/python -m pip install --quiet --no-deps -e .
	touch $@

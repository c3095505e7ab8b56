PYTHON ?= python3
VENV ?= .venv
STUDIES ?= p2s_report reports latest
PLATFORMS ?= x86_64-pc-windows-msvc aarch64-manylinux_2_28 x86_64-apple-darwin aarch64-apple-darwin
export PATH := $(abspath $(VENV))/bin:$(PATH)
export DVC_NO_ANALYTICS := true
# uv installs no bytecode, so Python must be free to keep what it compiles, for the many processes that follow.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install install-dev run fill repro studies test test-engines lint docs wheels benchmark lock

# What running needs; and then the tools of the tests and the manual too.
install: $(VENV)/.installed
install-dev: $(VENV)/.installed-dev

# DVC writes each stage as soon as the cache has it. Both would draw progress bars, so `fill` is kept off the terminal.
run: install
	$(MAKE) --no-print-directory --jobs 2 fill repro
	springrun log

# Its exit status is not needed: a stage that it cannot work out fails in `repro` too.
fill:
	springrun cache --fill 2>&1 | cat

# With nothing edited, dvc.lock can differ only because this processor rounds differently, so it is put back.
repro:
	edited="$$(git status --porcelain --untracked-files=no)"; \
	SPRINGRUN_LOG_LATER=1 dvc repro && { test -n "$$edited" || git checkout --quiet dvc.lock; }

studies: install
	for study in $(STUDIES); do \
	  (cd studies/$$study && springrun sync && springrun cache --fill && SPRINGRUN_LOG_LATER=1 dvc repro --force && springrun tables) || exit; \
	done
	test ! -d studies/latest/full/hindcast || python -m springrun.models.hindcast.track_record studies/latest/full/hindcast

test: install-dev
	pytest -n auto --dist loadgroup $(ARGS)

test-engines: install-dev
	python -c "from springrun.inference.engines import choose_engine; choose_engine('cmdstan')"
	pytest -n auto tests/inference/test_engines.py $(ARGS)

lint: install-dev
	ruff check .
	ruff format --check .
	mypy
	lint-imports

# It fails on a broken link.
docs: install-dev
	python docs/site_files.py
	zensical build --strict --clean

# Nothing may need a compiler. antlr4, which Hydra pins, has no wheel, but is pure Python.
wheels: install
	for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13; do \
	  uv pip compile --quiet --only-binary :all: --no-binary antlr4-python3-runtime \
	    --python-platform $$platform --python-version $$python requirements-dev.txt >/dev/null || exit; \
	done; done

benchmark: install-dev
	python -m benchmarks $(ARGS)

# It keeps the versions that are pinned already.
lock: install
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate pyproject.toml -o requirements-dev.txt
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate -c requirements-dev.txt pyproject.toml -o requirements.txt

$(VENV)/bin/uv:
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet "$$(grep '^uv==' requirements-dev.txt)"

$(VENV)/.installed: pyproject.toml requirements.txt | $(VENV)/bin/uv
	$(VENV)/bin/uv pip install --quiet --python $(VENV) -r requirements.txt -e .
	touch $@

$(VENV)/.installed-dev: requirements-dev.txt $(VENV)/.installed
	$(VENV)/bin/uv pip install --quiet --python $(VENV) -r requirements-dev.txt
	touch $@

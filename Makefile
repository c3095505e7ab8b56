PYTHON ?= python3
VENV ?= .venv
STUDIES ?= p2s_report reports latest
PLATFORMS ?= x86_64-pc-windows-msvc aarch64-manylinux_2_28 x86_64-apple-darwin aarch64-apple-darwin
export PATH := $(abspath $(VENV))/bin:$(PATH)
export DVC_NO_ANALYTICS := true

.PHONY: install run studies test test-engines lint docs wheels benchmark lock

install: $(VENV)/.installed

# With nothing edited, dvc.lock can differ only because this processor rounds differently, so it is put back.
run: install
	springrun cache --fill
	edited="$$(git status --porcelain --untracked-files=no)"; \
	dvc repro && { test -n "$$edited" || git checkout --quiet dvc.lock; }
	springrun log

studies: install
	for study in $(STUDIES); do \
	  (cd studies/$$study && springrun sync && springrun cache --fill && SPRINGRUN_LOG_LATER=1 dvc repro --force && springrun tables) || exit; \
	done
	test ! -d studies/latest/full/hindcast || python -m springrun.models.hindcast.track_record studies/latest/full/hindcast

test: install
	pytest -n auto --dist loadgroup $(ARGS)

test-engines: install
	python -c "from springrun.inference.engines import choose_engine; choose_engine('cmdstan')"
	pytest -n auto tests/inference/test_engines.py $(ARGS)

lint: install
	ruff check .
	ruff format --check .
	mypy
	lint-imports

# It fails on a broken link.
docs: install
	mkdocs build --strict

# Nothing may need a compiler. antlr4, which Hydra pins, has no wheel, but is pure Python.
wheels: install
	for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13; do \
	  uv pip compile --quiet --only-binary :all: --no-binary antlr4-python3-runtime \
	    --python-platform $$platform --python-version $$python requirements.txt >/dev/null || exit; \
	done; done

benchmark: install
	python -m benchmarks $(ARGS)

lock: install
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate pyproject.toml -o requirements.txt

$(VENV)/.installed: pyproject.toml requirements.txt
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -r requirements.txt
	$(VENV)/bin/python -m pip install --quiet --no-deps -e .
	touch $@

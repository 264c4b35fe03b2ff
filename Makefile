PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run lab test bench pin

run: $(READY)
	$(BIN)/ecapviz serve $(ARGS)

lab: $(READY)
	$(BIN)/jupyter lab notebooks

test: $(READY)
	sh .ci/system-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(ARGS)

bench: $(READY)
	sh .ci/system-packages
	$(BIN)/python -m pip install -q -c binder/requirements.txt -e ".[benchmarks]"
	$(BIN)/python -m benchmarks $(ARGS)

# Rewrites the pinned versions, for every platform and Python from 3.11 on.
pin: $(READY)
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv pip compile -q pyproject.toml --extra lab --extra dask --extra test --universal \
		--python-version 3.11 --no-header --no-annotate -o binder/requirements.txt $(ARGS)

$(READY): pyproject.toml binder/requirements.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'ecapviz needs Python 3.11 or later: make PYTHON=...')"
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -r binder/requirements.txt -e .
	touch $@

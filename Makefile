PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
UV := $(BIN)/uv
ESLINT := node_modules/.bin/eslint
# Two workers take whole files, in the order that tests/conftest.py gives: the long ones first.
BY_FILE := -n 2 --dist loadfile --no-loadscope-reorder
PAGES := tests/views

# uv compiles no bytecode. Were Python to keep none either, every server, worker and kernel would
# compile its libraries anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run lab lint lint-python check test test-pages test-pythons test-lowest test-binder bench pin

run: $(READY)
	$(BIN)/ecapviz serve $(ARGS)

lab: $(READY)
	$(BIN)/jupyter lab notebooks

lint: lint-python $(ESLINT)
	$(ESLINT) --max-warnings 0 .

lint-python: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint
	$(BIN)/pytest -n auto --dist worksteal -m "not browser and not slow and not benchmark" $(ARGS)

test: lint
	sh .ci/system-packages
	$(BIN)/pytest $(BY_FILE) -m "not benchmark" $(ARGS)

test-pages: $(READY)
	sh .ci/system-packages
	$(BIN)/pytest $(BY_FILE) $(PAGES) $(ARGS)

# The page tests on the oldest and the newest Python here, but for the one that `test` uses.
# Another Python gets another Panel and Bokeh, so this leaves out the tests that use neither, and
# those marked `one_python`. `make bench` runs the latter there.
PANEL_TESTS := $(filter-out %/test_doubts.py %/test_figures.py %/test_verdict.py, \
	$(sort $(wildcard tests/views/test_*.py)))
MARKS := not one_python
test-pythons: $(READY)
	set -e; for python in $$($(BIN)/python tests/pythons.py); do \
		$(MAKE) test-pages PYTHON=$$python VENV=.venv-$$(basename $$python) \
			PAGES="$(PANEL_TESTS) -m '$(MARKS)'"; done

# The tests with every dependency at the lower bound that pyproject.toml states.
test-lowest: $(READY)
	sh .ci/system-packages
	$(UV) venv -q --clear --python $$($(BIN)/python tests/pythons.py --oldest) .venv-lowest
	$(UV) pip install -q --python .venv-lowest --resolution lowest-direct -e ".[lab,dask]"
	$(UV) pip install -q --python .venv-lowest -e ".[test]"
	.venv-lowest/bin/pytest $(BY_FILE) -m "not benchmark" --ignore tests/test_install.py $(ARGS)

# What repo2docker makes of binder/. It builds no image, so it needs no Docker.
test-binder: $(READY)
	$(UV) tool run -q --from jupyter-repo2docker repo2docker --no-build . > $(VENV)/binder.log 2>&1
	grep "environment for $$(sed s/-/=/ binder/runtime.txt)" $(VENV)/binder.log
	grep "pip install.*binder/requirements.txt" $(VENV)/binder.log
	grep "RUN ./binder/postBuild" $(VENV)/binder.log

bench: $(READY)
	sh .ci/system-packages
	$(BIN)/python -m pip install -q -c binder/requirements.txt -e ".[benchmarks]"
	$(BIN)/python -m benchmarks $(ARGS)

# Rewrites the pinned versions: for every platform, the newest that each Python from 3.11 on takes.
pin: $(READY)
	$(UV) pip compile -q pyproject.toml --extra lab --extra dask --extra test --universal \
		--python-version 3.11 --no-header --no-annotate -o binder/requirements.txt $(ARGS)

# uv is several times quicker than pip, but does not read pip's settings, such as a mirror.
$(READY): pyproject.toml binder/requirements.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'ecapviz needs Python 3.11 or later: make PYTHON=...')"
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -c binder/requirements.txt uv \
		&& $(UV) pip install -q --python $(BIN)/python -r binder/requirements.txt -e . \
		|| $(BIN)/python -m pip install -q -r binder/requirements.txt -e .
	touch $@

$(ESLINT): package.json
	sh .ci/system-packages node npm
	npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error
	touch $@

# Every target sets up what it needs in .venv, from Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile
LIST_BUILDS := from corutv._kernels import library; print(*library.builds())
# The compiler is installed once, in .venv, and its cache makes later builds quick.
EDITABLE := $(INSTALL) --no-build-isolation --editable
export ZIG_GLOBAL_CACHE_DIR ?= $(CURDIR)/build/zig
export ZIG_LOCAL_CACHE_DIR ?= $(ZIG_GLOBAL_CACHE_DIR)

.PHONY: core current-core demo test lint paper bench docs test-lowest test-install clean

demo: current-core
	$(BIN)/corutv demo -o out/demo --force

core: .venv/base
	$(BIN)/python core/build.py

# The loader knows when the binary is missing or stale.
current-core: .venv/base
	@$(BIN)/python -c '$(LIST_BUILDS)' >/dev/null 2>&1 || $(BIN)/python core/build.py

test: lint current-core
	$(PYTEST)

lint: .venv/test build/core-linted
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build --strict --quiet

paper: .venv/plots current-core
	$(BIN)/python -m experiments $(ARGS)

# These two variables make OpenBLAS pick a slower kernel, which would handicap the peers.
bench: .venv/bench current-core
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ARGS)

docs: .venv/test
	$(BIN)/mkdocs serve

# Our own dependencies are held at their declared floors; test tools take the newest that fits.
# The estimator checks of scikit-learn 1.6 do not import without the variable.
CONFORMANCE = $(shell grep -rl --include='*.py' parametrize_with_checks tests)
test-lowest: build/lowest/ready current-core
	SCIPY_ARRAY_API=1 build/lowest/bin/python -m pytest $(CONFORMANCE)
	build/lowest/bin/python -m pytest -n 2 --dist loadfile $(CONFORMANCE:%=--ignore %) $(ARGS)

test-install: .venv/test
	$(BIN)/python -m pytest -m install tests/release/test_install.py $(ARGS)

clean:
	rm -rf .venv build dist out site src/corutv/_kernels/corutv_core.*

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) 'pip>=25.1'
	$(INSTALL) --group build
	$(EDITABLE) .
	touch $@

.venv/plots: .venv/base
	$(INSTALL) --group plots
	touch $@

# Groups are installed apart from corutv: some, such as fbpca, need build tools of their own.
.venv/extras: .venv/base
	$(EDITABLE) '.[all]'
	touch $@

.venv/test: .venv/extras
	$(INSTALL) --group test
	touch $@

# PyTorch and PRIMME join the race if they are installed; one is huge and the other needs a compiler.
.venv/bench: .venv/extras
	$(INSTALL) --group bench
	touch $@

# pyrpca, a peer in the tests, asks for a newer NumPy and SciPy than it needs: hence --no-deps.
build/lowest/ready: .venv/base
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(@D)
	$(BIN)/uv pip compile --quiet --python $(@D) pyproject.toml --all-extras --no-deps \
		--resolution lowest-direct --output-file $(@D)/floors.txt
	$(BIN)/uv pip install --quiet --python $(@D) --constraints $(@D)/floors.txt \
		--editable '.[all]' --group tools
	$(BIN)/uv pip install --quiet --python $(@D) --no-deps pyrpca
	touch $@

include core/checks.mk

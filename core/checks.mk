# Wheels, and the checks that only compiled code needs. The Makefile includes this.
PLATFORMS := manylinux_2_17_x86_64 manylinux_2_17_aarch64 macosx_11_0_arm64 win_amd64
KERNEL_TESTS := -m pytest tests/kernels $(ARGS)

.PHONY: wheels test-builds sanitize test-wide test-neon test-windows

# clang-tidy sees the same code on any machine: the AVX2 build, with no system headers.
TIDY_FLAGS := --target=x86_64-linux-gnu -ffreestanding -std=c++17 -mavx2 -mfma \
	-DCORUTV_BUILD=avx2 -DCORUTV_DIGEST='""'
build/core-linted: $(wildcard core/*.* core/.clang-*) .venv/test
	$(BIN)/clang-format --dry-run --Werror core/*.[ch]pp
	$(BIN)/python core/build.py --folder build/strict -Werror
	ls core/*.cpp | xargs -P 2 -I FILE $(BIN)/clang-tidy --quiet FILE -- $(TIDY_FLAGS)
	touch $@

# The tests of the kernels go through the builds by themselves.
test-builds: .venv/test current-core
	set -e; builds=$$($(BIN)/python -c '$(LIST_BUILDS)'); for name in $$builds; do \
		echo "CORUTV_BUILD=$$name"; CORUTV_BUILD=$$name $(PYTEST) --ignore tests/kernels $(ARGS); \
	done

# $(call variant,environment,flags) builds a copy of the package, and leaves the editable one alone.
define variant
	rm -rf build/$@ && mkdir -p build/$@ && cp -R src/corutv build/$@
	$(1) $(BIN)/python core/build.py --folder build/$@/corutv/_kernels $(2)
endef

# Python is not instrumented, so the runtimes are preloaded. A report would be lost in pytest's
# usual capture, since the process ends with it.
SANITIZERS := -O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
sanitize: .venv/test
	$(call variant,CXX=g++,$(SANITIZERS))
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=build/$@ $(BIN)/python $(KERNEL_TESTS) --capture=sys

test-wide: .venv/test
	$(call variant,,-DCORUTV_WIDE)
	PYTHONPATH=build/$@ $(BIN)/python $(KERNEL_TESTS)

wheels: .venv/wheels $(PLATFORMS:%=wheel-%)
	$(BIN)/python -m hatchling build --target sdist
	$(BIN)/python -m pytest -m wheels tests/release/test_wheels.py

wheel-%: .venv/base
	CORUTV_PLATFORM=$* $(BIN)/python -m hatchling build --target wheel

.venv/wheels: .venv/base
	$(INSTALL) --group wheels
	touch $@

# The emulated checks run a wheel on that platform's own Python, NumPy and SciPy.
FOREIGN_PYTHON := 3.11
FOREIGN_CREATE := micromamba create --quiet --yes --channel conda-forge python=$(FOREIGN_PYTHON)
FOREIGN_INSTALL := $(INSTALL) --upgrade --no-compile --only-binary :all: \
	--python-version $(FOREIGN_PYTHON)
FOREIGN_PACKAGES := numpy scipy threadpoolctl pytest colorama
FROM_DIST := --no-deps --no-index --find-links dist corutv
ARM := --target build/arm/site --platform manylinux_2_17_aarch64 --platform manylinux_2_28_aarch64
WINDOWS := --target build/windows/site --platform win_amd64

build/arm/site: | .venv/base
	$(FOREIGN_CREATE) sysroot_linux-aarch64 --platform linux-aarch64 --prefix $(CURDIR)/$(@D)
	$(FOREIGN_INSTALL) $(ARM) $(FOREIGN_PACKAGES)

test-neon: build/arm/site wheel-manylinux_2_17_aarch64
	$(FOREIGN_INSTALL) $(ARM) $(FROM_DIST)
	PYTHONPATH=$< qemu-aarch64 -L build/arm/aarch64-conda-linux-gnu/sysroot \
		build/arm/bin/python $(KERNEL_TESTS)

build/windows/site: | .venv/base
	$(FOREIGN_CREATE) --platform win-64 --prefix $(CURDIR)/$(@D)
	$(FOREIGN_INSTALL) $(WINDOWS) $(FOREIGN_PACKAGES)

# The C runtime is the one beside Python, not Wine's. Wine is kept from fetching .NET and a browser.
test-windows: build/windows/site wheel-win_amd64
	$(FOREIGN_INSTALL) $(WINDOWS) $(FROM_DIST)
	PYTHONPATH=$< WINEPREFIX=$(CURDIR)/build/wine WINEDEBUG=-all \
		WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml=' wine build/windows/python.exe $(KERNEL_TESTS)

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
TOOLS = build/tools/bin
LOWEST = build/lowest

KERNEL = $(wildcard jlindex/engine/native/*) jlindex/disk/_file_size.cpp
BUILD = pyproject.toml setup.py $(wildcard build_backend/*.py) $(KERNEL)
PYTHON_HEADERS = $$($(BIN)/python -c "import sysconfig; print(sysconfig.get_path('include'))")
WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Werror
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all

# Python compiles the modules that are used and keeps them, so pip need not compile all the others.
unexport PYTHONDONTWRITEBYTECODE
INSTALL = $(BIN)/python -m pip install -q --no-compile

.PHONY: demo gui test lint pytest sanitize bench wheel cross lowest

demo: $(VENV)/.core
	$(BIN)/jlindex demo

gui: $(VENV)/.gui
	$(BIN)/jlindex-gui

test: $(VENV)/.dev
	$(MAKE) --no-print-directory -j 2 lint pytest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(KERNEL) tests/engine/*.cpp
	$(CXX) -std=c++17 -fsyntax-only $(WARNINGS) -isystem $(PYTHON_HEADERS) $(filter %.cpp,$(KERNEL))
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal

# The tests of the kernel and of searching, on a copy of the package that checks every access.
# Optimising with the sanitizers takes many minutes, and an emulator cannot run under them.
sanitize: $(VENV)/.dev
	rm -rf build/sanitize && mkdir -p build/sanitize && cp -r jlindex tests pyproject.toml build/sanitize
	$(CXX) -std=c++17 -O0 -g1 -ffp-contract=off -shared -fPIC $(SANITIZERS) -I $(PYTHON_HEADERS) \
		jlindex/engine/native/*.cpp -o build/sanitize/jlindex/engine/_native.abi3.so
	cd build/sanitize && ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys tests/engine tests/index/test_search.py \
		--ignore tests/engine/test_neon.py --ignore tests/engine/test_processor.py

# make bench MODEL=sentence-transformers/all-MiniLM-L6-v2 [DATA="fashion my.hdf5"]
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.peers $(DATA) $(if $(MODEL),--model $(MODEL))

# One wheel for every Python from 3.11 on. Built by zig, it needs no newer glibc than FAISS does.
wheel: $(TOOLS)/.installed
	rm -rf build/wheel dist/*.whl
	JLINDEX_COMPILER=zig $(TOOLS)/python -m build --outdir build/wheel
	PATH="$(abspath $(TOOLS)):$$PATH" auditwheel repair --only-plat \
		--plat manylinux_2_28_$$(uname -m) --wheel-dir dist build/wheel/*.whl
	$(TOOLS)/abi3audit --strict --summary dist/*.whl

# Compiles for other systems, and runs nothing. It needs micromamba. PLATFORMS may name some.
cross: $(TOOLS)/.installed
	$(TOOLS)/pip install -q "$$($(TOOLS)/python -c 'from build_backend import zig; print(zig.REQUIREMENT)')"
	$(TOOLS)/python -m build_backend.cross $(PLATFORMS)

# The tests, with each package at the lowest version that pyproject.toml allows. TESTS may name some.
lowest: $(TOOLS)/.installed
	$(TOOLS)/uv venv --quiet --clear --python $(TOOLS)/python $(LOWEST)
	sed -n '/^dependencies = /,/^all = /p' pyproject.toml | grep -oE '"[][A-Za-z0-9_,-]+>=[0-9a-z.]+' \
		| sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(LOWEST)/pins.txt
	$(TOOLS)/uv pip install --quiet --python $(LOWEST) -c $(LOWEST)/pins.txt -e ".[dev]"
	$(LOWEST)/bin/pytest -q $(or $(TESTS),-n auto --dist worksteal)

$(TOOLS)/.installed:
	$(PYTHON) -m venv $(dir $(TOOLS))
	$(TOOLS)/pip install -q abi3audit auditwheel build patchelf setuptools uv
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: $(BUILD) | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.gui: $(BUILD) | $(BIN)/python
	$(INSTALL) -e ".[gui,text,images,onnx,openai]"
	touch $@

$(VENV)/.%: $(BUILD) | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	touch $@

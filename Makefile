PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED_SOURCES := setup.py $(shell find osbx -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
# One process a core, so each gets one BLAS thread.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --dist=loadgroup

.PHONY: demo build test test-all lint docs sanitize portability clean
.PHONY: bench bench-long bench-once bench-against tables figures
.PRECIOUS: $(VENV)/%-tools

demo: build
	@$(BIN)/osbx examples/demo.mtx

build: $(VENV)/built

test: build $(VENV)/test-tools
	$(PYTEST) -m "not slow and not packaging" $(ARGS)

test-all: build $(VENV)/test-tools
	$(PYTEST) --hypothesis-profile=long $(ARGS)

lint: $(VENV)/lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint \
		$$(find osbx tests bench examples -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

docs: build $(VENV)/docs-tools
	rm -rf docs/generated build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/sphinx docs build/docs
	@echo "Open build/docs/index.html"

# Each run is kept in build/bench, and `make tables` takes the latest figure of each benchmark.
bench: build $(VENV)/bench-tools
	@mkdir -p build/bench
	$(BIN)/pytest bench -q --benchmark-max-time=0.75 --benchmark-columns=min,median,rounds \
		--benchmark-group-by=func --benchmark-json=build/bench/$$(date +%Y%m%d%H%M%S).json $(ARGS)

bench-long:
	@$(MAKE) --no-print-directory bench ARGS="--long $(ARGS)"

bench-once: build $(VENV)/bench-tools
	$(BIN)/pytest bench -q --benchmark-disable $(ARGS)

bench-against: build $(VENV)/bench-tools
	@$(BIN)/python bench/against.py $(or $(REF),$(error Name a commit: make $@ REF=<commit>)) $(ARGS)

tables: $(VENV)/compilers
	$(BIN)/python bench/tables.py $(wildcard build/bench/*.json)

figures: tables build $(VENV)/bench-tools
	PYTHONPATH=tests $(BIN)/python bench/accuracy.py
	PYTHONPATH=tests $(BIN)/python bench/study.py
	PYTHONPATH=tests $(BIN)/python bench/plots.py docs
	$(BIN)/python bench/spectrum.py docs

sanitize: $(VENV)/test-tools
	.ci/sanitize $(BIN) $(ARGS)

portability:
	.ci/portability

clean:
	rm -rf build dist docs/generated osbx.egg-info $(VENV)
	find osbx -name '*.so' -delete

# Installs the requirements that pyproject.toml lists under the keys $(1).
define install_requirements
	@$(BIN)/python -c "import tomllib; \
		print(*tomllib.load(open('pyproject.toml', 'rb'))$(1), sep='\n')" > $@.txt
	@$(BIN)/pip install --quiet --requirement $@.txt
	@touch $@
endef

$(VENV)/compilers: pyproject.toml
	@echo "Preparing $(VENV)"
	@test -d $(VENV) || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python -m pip install --quiet --upgrade pip
	$(call install_requirements,['build-system']['requires'])

$(VENV)/%-tools: $(VENV)/compilers
	$(call install_requirements,['project']['optional-dependencies']['$*'])

# Not an editable install: by default that hides the .pxd from other packages, and setuptools
# prints a warning in every mode.
$(VENV)/linked: $(VENV)/compilers
	@pwd > "$$($(BIN)/python -c "import site; print(site.getsitepackages()[0])")/osbx.pth"
	@printf '#!/bin/sh\nexec "%s" -P -m osbx "$$@"\n' "$(abspath $(BIN))/python" > $(BIN)/osbx
	@chmod +x $(BIN)/osbx
	@touch $@

$(VENV)/built: $(VENV)/linked $(COMPILED_SOURCES)
	@echo "Compiling what has changed"
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

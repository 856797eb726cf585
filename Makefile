PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED_SOURCES := setup.py $(shell find osbx -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
PYTEST := $(BIN)/pytest --numprocesses=auto --dist=loadgroup

.PHONY: demo build test test-all lint bench figures sanitize portability clean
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

bench: build $(VENV)/bench-tools
	$(BIN)/pytest bench --benchmark-quiet --benchmark-columns=min,median,rounds $(ARGS)

figures: build $(VENV)/bench-tools
	PYTHONPATH=tests $(BIN)/python bench/accuracy.py
	PYTHONPATH=tests $(BIN)/python bench/plots.py docs

sanitize: $(VENV)/test-tools
	.ci/sanitize $(BIN) $(ARGS)

portability:
	.ci/portability

clean:
	rm -rf build dist osbx.egg-info $(VENV)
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

# An editable install is an import hook, which Cython does not see. The .pth shows it the .pxd.
$(VENV)/installed: $(VENV)/compilers
	@echo "Building osbx"
	@$(BIN)/pip install --quiet --no-build-isolation --editable .
	@pwd > "$$($(BIN)/python -c "import site; print(site.getsitepackages()[0])")/osbx-checkout.pth"
	@touch $@

# Compiles only what has changed.
$(VENV)/built: $(VENV)/installed $(COMPILED_SOURCES)
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

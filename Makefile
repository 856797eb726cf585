PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED_SOURCES := setup.py pyproject.toml $(shell find osbx -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint bench figures sanitize portability clean

demo: $(VENV)/built
	$(BIN)/osbx examples/demo.mtx

test: $(VENV)/test-tools
	$(BIN)/pytest $(ARGS)

lint: $(VENV)/lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint \
		$$(find osbx tests bench examples -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

bench: $(VENV)/bench-tools
	$(BIN)/pytest bench --benchmark-quiet --benchmark-columns=min,median,rounds $(ARGS)

figures: $(VENV)/bench-tools
	PYTHONPATH=tests $(BIN)/python bench/accuracy.py
	PYTHONPATH=tests $(BIN)/python bench/plots.py docs

sanitize: $(VENV)/test-tools
	.ci/sanitize $(BIN) $(ARGS)

portability:
	.ci/portability

clean:
	rm -rf build dist osbx.egg-info $(VENV)
	find osbx -name '*.so' -delete

# Without the compat mode, an editable install hides the .pxd from other packages.
$(VENV)/built: $(COMPILED_SOURCES)
	test -d $(VENV) || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --editable . --config-settings editable_mode=compat
	touch $@

# The requirements of one extra, without building osbx again.
$(VENV)/%-tools: $(VENV)/built
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*project['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@

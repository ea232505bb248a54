PYTHON ?= python3
BIN := .venv/bin
# A checkout needs the vector kernels of its own processor only.
export ORTHANTS_BUILD ?= native
KERNELS := $(shell find orthants -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
# rpy2-rinterface 3.6.6 and later need R 4.5. .ci/distribution tests the 3.6 line on any R.
RPY2 = $(shell Rscript -e 'quit(status = getRversion() >= "4.5")' 2>/dev/null && echo "'rpy2<3.6'")

.PHONY: run test lint docs bench wheel clean r-packages

run: .venv/built
	$(BIN)/python vignettes/nine_dimensions.py

test: .venv/built .venv/tools
	$(BIN)/python -m pytest -n auto

lint: .venv/built .venv/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	@echo cython-lint; PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	.ci/lint-r

docs: .venv/built .venv/tools
	$(BIN)/python -m sphinx -q --fail-on-warning vignettes build/html

bench: .venv/built .venv/tools
	$(BIN)/python -m benchmarks $(TOPICS)

wheel: .venv/tools
	env -u ORTHANTS_BUILD $(BIN)/python -m build --outdir build/wheel .
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl
	cp build/wheel/*.tar.gz dist

clean:
	rm -rf .venv build
	find orthants -name '*.so' -delete

r-packages:
	@.ci/install-r

.venv/installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@ .venv/built

.venv/built: $(KERNELS) | .venv/installed
	@if [ -n "$$(find $(KERNELS) -newer $@)" ]; then \
	    $(BIN)/pip install --quiet Cython 'setuptools>=77' && \
	    $(BIN)/python setup.py --quiet build_ext --inplace; fi
	@touch $@

# The project is installed by now, so pip reads these extras from it and builds nothing again.
.venv/tools: .venv/installed | r-packages
	$(BIN)/pip install --quiet --no-compile 'orthants[dev]'
	if command -v R >/dev/null; then $(BIN)/pip install --quiet 'orthants[r]' $(RPY2) || [ "$$CI" != true ]; fi
	touch $@

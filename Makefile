# Needs only Python 3.11 or later. Everything is installed into .venv.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
BENCH_DIR ?= build/bench

.PHONY: demo test test-slow coverage lint docs bench qgis-plugin

demo: .venv/has-package
	$(BIN)/sar-drivers demo

test: .venv/has-test
	$(BIN)/pytest -n auto --dist loadgroup -m "not slow"

test-slow: .venv/has-test
	$(BIN)/pytest -n auto --dist loadgroup -m slow

coverage: .venv/has-test .venv/has-coverage
	$(BIN)/pytest -n auto --dist loadgroup -m "not slow" --cov --cov-report term --cov-report html:build/coverage

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The pages are laid out as in the repository, so that their links hold in both places.
docs: .venv/has-docs
	rm -rf build/pages
	mkdir -p build/pages
	cp -R README.md CONTRIBUTING.md docs build/pages
	$(BIN)/mkdocs build --strict

bench: .venv/has-test
	$(BIN)/python benchmarks/run.py $(BENCH_DIR) $(ONLY)

qgis-plugin: .venv/has-package
	$(BIN)/sar-drivers install-plugin qgis --zip build/sar_drivers_qgis.zip

.venv/has-package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: .venv/has-package
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

PYTHON ?= python3
BIN := .venv/bin
BENCH ?= solver_speed devices_speed label_speed security_speed commands surrogate_speed dispatch_speed opf_speed shed_speed dynamics_speed loadflow_speed files_speed
PACKAGES := common conf control data_gen dynamics grid models optim pipelines reports security

.PHONY: run test test-long test-slow lint docs bench

run: .venv/installed
	$(BIN)/nosepoint run $(ARGS)

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

test-long: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m 'long and not slow' $(ARGS)

test-slow: .venv/installed
	$(BIN)/pytest -m slow $(ARGS)

# import-linter and mypy need the folders under their installed name, so they get a temporary package of links.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	root=$$(mktemp -d) && trap 'rm -rf "$$root"' EXIT && mkdir "$$root/nosepoint" && \
	for package in api/* $(PACKAGES); do ln -s "$$PWD/$$package" "$$root/nosepoint/"; done && \
	PYTHONPATH="$$root" $(BIN)/lint-imports --no-cache --no-logo && \
	MYPYPATH="$$root" $(BIN)/mypy -p nosepoint

docs: .venv/installed
	$(BIN)/python tests/support/key_tables.py
	$(BIN)/python tests/support/reference_page.py
	$(BIN)/mkdocs build --strict --quiet

bench: .venv-bench/installed
	for name in $(BENCH); do .venv-bench/bin/python benchmarks/$$name.py $(ARGS) || exit; done

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	touch $@

# pandapower needs older releases of some packages than the constraints name, so it has its own environment.
.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --editable '.[bench]'
	touch $@

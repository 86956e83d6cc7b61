PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
OLDEST := .venv-oldest
BENCH_OPTIONS := $(if $(CORPUS),--corpus $(CORPUS)) $(if $(PROGRAMS),--programs $(PROGRAMS)) \
	$(if $(HARD),--hard $(HARD)) $(if $(PRODUCTS),--products $(PRODUCTS))
PLATFORMS := manylinux_2_17_x86_64 manylinux_2_17_aarch64 win_amd64 macosx_11_0_arm64
# The compiler's tools are installed once, and not again for each build.
BUILD_NEEDS := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])
EDITABLE := -q --no-build-isolation -e
# An editable install writes none, and Python itself may have been told not to.
WRITE_BYTECODE := $(BIN)/python -m compileall -q preprocess adapters
SOAK_SECONDS ?= 1200
SEED ?= 1
CHECKED := tests/sliced tests/consistency/test_caps.py \
	tests/consistency/test_levels.py::test_each_method_equals_its_definition[ternary] \
	tests/encoding/test_encodings.py::test_wildcards \
	tests/encoding/test_encodings.py::test_the_compact_encodings_propagate_as_well_as_their_propagators

.PHONY: demo test kernels test-checked test-oldest lint soak interrupt-test wheels test-platforms install-test bench

demo: kernels
	$(BIN)/python examples/frequency_assignment.py

test: $(VENV)/dev
	$(MAKE) -j 2 kernels lint $(OLDEST)/base
	$(BIN)/pytest -q -n 2 --dist worksteal
	$(MAKE) -j 2 --output-sync test-checked test-oldest

# Rebuild what has been edited. The next run would else do so.
kernels: $(VENV)/base
	$(BIN)/python -m compiler
	$(WRITE_BYTECODE)

# With every index in the kernels checked.
test-checked: $(VENV)/dev
	$(BIN)/python -m compiler --checked
	CPSHAVE_DEBUG=1 $(BIN)/pytest -q $(CHECKED)

# On the oldest releases that are supported.
test-oldest: $(OLDEST)/base
	$(OLDEST)/bin/pytest -q tests/adapters/cpsat tests/adapters/python_constraint tests/cli \
		tests/lowering/test_strength.py \
		tests/compare/test_compare.py::test_a_crash_or_a_hang_costs_one_row

# mypy and import-linter cannot follow the mapping from folders to packages: they read links.
lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/cpshave
	ln -s $(CURDIR)/preprocess/* $(CURDIR)/adapters build/typed/cpshave
	PYTHONPATH=build/typed $(BIN)/lint-imports --no-cache --no-logo
	MYPYPATH=build/typed $(BIN)/mypy -p cpshave -p compiler -p benchmarks -p examples

soak: $(VENV)/dev
	$(BIN)/python -m tests.soak --seconds $(SOAK_SECONDS) --seed $(SEED)

interrupt-test: $(VENV)/dev kernels
	$(BIN)/python -m tests.interrupts --seed $(SEED)

wheels: $(VENV)/dev
	rm -f dist/*.whl
	for tag in $(PLATFORMS); do \
		$(BIN)/python -m build -q --wheel --no-isolation -C--build-option=--plat-name=$$tag || exit; \
	done
	for wheel in dist/*manylinux*.whl; do \
		$(BIN)/auditwheel show $$wheel | grep -E '"manylinux_2_(5|12|17)_' || exit; \
	done

test-platforms: wheels
	$(BIN)/python -m tests.platforms $(ON) $(TESTS)

install-test: $(VENV)/dev
	$(BIN)/python -m tests.install

bench: $(VENV)/dev kernels
	$(BIN)/pip install -q --no-deps pycsp3
	$(BIN)/python -m benchmarks $(BENCH_OPTIONS)

$(VENV)/base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q $$($(BIN)/python -c '$(BUILD_NEEDS)')
	$(BIN)/pip install $(EDITABLE) .
	$(WRITE_BYTECODE)
	touch $@

$(VENV)/dev: $(VENV)/base
	$(BIN)/pip install $(EDITABLE) ".[dev]"
	touch $@

# It has no compiler, and uses the library that the other environment has built.
$(OLDEST)/base: pyproject.toml | kernels
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install -q "setuptools==70.1.*" "numpy==2.0.*"
	$(OLDEST)/bin/pip install $(EDITABLE) . hypothesis pytest "cloudpickle==3.0.*" "numpy==2.0.*" \
		"ortools==9.12.*" python-constraint==1.4.0 "rich==13.0.*"
	touch $@

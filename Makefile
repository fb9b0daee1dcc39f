PYTHON ?= python3
VENV ?= .venv
LATEST ?= .venv-latest
JOBS ?= 2
COMMA = ,
INSTALL = $(VENV)/bin/python -m pip install --quiet --constraint constraints.txt $(PIP_FLAGS)
# The tests start over a hundred Python processes, which need cached bytecode, and free and take large arrays all the
# time. The MALLOC settings let glibc keep that memory, as fresh pages are slow in a virtual machine.
TEST_SETTINGS = OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TOP_PAD_=67108864 GLIBC_TUNABLES=glibc.malloc.hugetlb=1

.PHONY: demo install test test-thorough test-pandapower test-latest mutate lint wheel benchmark compare

demo: install
	$(VENV)/bin/pstray run secure-179
	$(VENV)/bin/pstray run year-118
	$(VENV)/bin/pstray run ieee39

install: $(VENV)/has-cases

test: $(VENV)/has-test
	$(TEST_SETTINGS) $(VENV)/bin/python -m pytest --numprocesses 2 --dist loadgroup --durations 15

# Further seeds and sizes, and the slowest tests of clusters and reference values.
test-thorough: $(VENV)/has-test
	$(TEST_SETTINGS) $(VENV)/bin/python -m pytest --numprocesses 2 --dist loadgroup -m thorough

# pandapower and PyPSA need different versions of pandas, so pandapower's tests get an environment of their own.
test-pandapower:
	$(MAKE) VENV=.venv-pandapower .venv-pandapower/has-test,pandapower
	$(TEST_SETTINGS) .venv-pandapower/bin/python -m pytest tests/grid tests/test_docs.py -k pandapower

# With the newest versions that pyproject.toml allows, as a user's pip would choose them.
test-latest:
	rm -rf $(LATEST)
	$(PYTHON) -m venv $(LATEST)
	$(LATEST)/bin/python -m pip install --quiet $(PIP_FLAGS) --editable ".[test,pypsa,powsybl]"
	$(TEST_SETTINGS) $(LATEST)/bin/python -m pytest --numprocesses 2 --dist loadgroup

# Wrong edits that no test catches. ONLY takes parts of mutation/parts.toml, or files of theirs.
mutate: $(VENV)/has-test $(VENV)/has-mutate
	$(TEST_SETTINGS) $(VENV)/bin/python -m mutation --jobs $(JOBS) $(ONLY)

lint: $(VENV)/has-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

wheel: $(VENV)/bin/python
	$(VENV)/bin/python -m pip wheel --quiet --no-deps --wheel-dir dist .

benchmark: $(VENV)/has-benchmark,pypsa
	$(MAKE) VENV=.venv-pandapower .venv-pandapower/has-engines
	$(VENV)/bin/python -m benchmarks $(PARTS)

compare: $(VENV)/has-cases
	$(MAKE) VENV=.venv-pandapower .venv-pandapower/has-test,pandapower
	$(VENV)/bin/python -m benchmarks.compare "$(EARLIER)" "$(ONLY)"

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra that is installed. Several can be asked for at once, as in has-test,lint.
$(VENV)/has-%: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(INSTALL) --editable ".[$*]"
	touch $@ $(addprefix $(VENV)/has-,$(subst $(COMMA), ,$*))

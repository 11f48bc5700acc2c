# Every target installs what it needs, pinned, in .venv; only Python 3.11+ and make are needed.
# The recipes avoid shell syntax, so that they also run in Windows' cmd.exe.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
native = $(subst /,\,$(1))
else
PYTHON ?= python3
SCRIPTS := bin
native = $(1)
endif
VENV ?= .venv
FLOORS := $(VENV)/floors
# In double quotes, which both kinds of shell read in the same way.
PY := "$(call native,$(VENV)/$(SCRIPTS)/python)"
OLD_PY := "$(call native,$(FLOORS)/$(SCRIPTS)/python)"
LINT_IMPORTS := "$(call native,$(VENV)/$(SCRIPTS)/lint-imports)"
PYTEST := $(PY) -m pytest -q -n 2
NBVAL := $(PYTEST) --dist loadscope --no-loadscope-reorder --nbval --nbval-current-env
TOUCH = $(PYTHON) -c "open('$@', 'w')"
# uv leaves it to Python to compile each module at its first use, unless Python may not keep them.
COMPILE := $(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode)
INSTALL := $(PY) -m uv pip install --quiet $(COMPILE)
# A target that needs some of pyproject.toml's extras depends on $(call with,those extras).
with = $(1:%=$(VENV)/.with-%)

# Notebook names for run and refresh, such as "adult compas". Empty means all.
NOTEBOOKS ?=
# A folder in which run keeps its replicates. Empty means none.
CACHE ?=
# The notebooks that take over half a minute, longest first, and the rest.
LONG := $(foreach n,07 08 10a 10 09a 13 12 05b 09 06 05a,$(wildcard notebooks/$(n)_*.ipynb))
QUICK := $(filter-out $(LONG),$(sort $(wildcard notebooks/*.ipynb)))
# The tests that also run on the oldest supported libraries.
CORE := inputs groups solvers semms measures models evaluation io commands test_metrics.py

# Two tests or notebooks run at once, so each gets one core.
unit slow floors nbval-quick nbval-long: export OMP_NUM_THREADS = 1
unit slow floors nbval-quick nbval-long: export OPENBLAS_NUM_THREADS = 1
unit slow floors nbval-quick nbval-long: export PJRT_NPROC = 1
nbval-quick nbval-long: export LOKY_MAX_CPU_COUNT = 1
# Many slow tests train the same networks, which JAX then compiles only once.
slow: export JAX_COMPILATION_CACHE_DIR = $(CURDIR)/build/jax
slow: export JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS = 0

.PHONY: help run lab test test-all lint unit slow floors nbval nbval-quick nbval-long
.PHONY: refresh paper site bench

define HELP
make lab       open the notebooks in JupyterLab
make run       rerun the notebooks into results/ (NOTEBOOKS=adult picks some; CACHE=DIR resumes)
make test      ruff, mypy, import-linter, the unit tests, and nbval on the quick notebooks
make test-all  all that, then the slow tests, the site, the oldest libraries and the long notebooks
make refresh   rerun the notebooks and store their results in notebooks/
make paper     build the scorecard and the PDF from the stored results
make site      build the notebooks, manual and reference as a site in build/site
make bench     time fairlit beside its peers
endef

help:
	@$(info $(HELP))cd .

$(VENV)/.uv: constraints.txt
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('fairlit needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)
	$(PY) -m pip install --quiet -c constraints.txt uv
	@$(TOUCH)

$(VENV)/.with-%: $(VENV)/.uv pyproject.toml
	$(INSTALL) --python $(PY) -c constraints.txt -e ".[$*]"
	$(if $(COMPILE),$(PY) -m compileall -q fairlit)
	@$(TOUCH)

run: export FAIRLIT_CACHE = $(CACHE)
run: $(call with,baselines)
	$(PY) -m fairlit.commands.cli run $(NOTEBOOKS) --out results --force

# Served from here, so that the notebooks' links to the manual work.
lab: export FAIRLIT_CACHE ?= $(CURDIR)/.fairlit-cache
lab: $(call with,baselines lab)
	$(PY) -m jupyterlab --LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb

# Side by side, so that no core waits while mypy or the last notebook runs.
test: $(call with,dev baselines cluster paper)
	$(MAKE) -j2 lint unit nbval-quick

# The browser tests time out if they are starved, so they share the cores with nothing else.
test-all: test $(call with,lab site bench nbgrader)
	$(MAKE) -j2 $(FLOORS)/.ready site
	$(MAKE) -j2 nbval-long floors
	$(MAKE) slow BUILT_SITE=build/site

lint: $(call with,dev baselines cluster)
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(LINT_IMPORTS) --no-cache

unit: $(call with,dev baselines cluster paper)
	$(PYTEST) --dist worksteal -m "not slow"

slow: $(call with,dev baselines cluster paper lab site bench nbgrader)
	$(PYTEST) --dist loadgroup -m slow

$(FLOORS)/.ready: $(VENV)/.uv pyproject.toml constraints-floors.txt
	$(PYTHON) -m venv --without-pip $(FLOORS)
	$(INSTALL) --python $(OLD_PY) -c constraints-floors.txt -e . \
		pytest pytest-xdist hypothesis abess fairlearn stepmix \
		odfpy openpyxl polars xlsxwriter xlwt
	@$(TOUCH)

floors: $(FLOORS)/.ready
	$(OLD_PY) -m pytest -q -n 2 --dist worksteal -m "not draws" -k "not huge_sparse" $(CORE:%=tests/%)

nbval: nbval-quick nbval-long

nbval-quick: $(call with,dev baselines)
	$(NBVAL) $(QUICK)

nbval-long: $(call with,dev baselines)
	$(NBVAL) $(LONG)

refresh: $(call with,baselines)
	$(PY) -m fairlit.compendium.refresh $(NOTEBOOKS)

paper: $(call with,paper)
	$(PY) paper/build.py

site: $(call with,site)
	$(PY) docs/site/build.py

bench: $(call with,dev baselines bench)
	$(PY) tests/benchmarks/run.py

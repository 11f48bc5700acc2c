# Every target builds its own pinned environment in .venv; only Python 3.11+ and make are needed.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
VENV ?= .venv
BIN := $(VENV)/$(SCRIPTS)
READY := $(VENV)/.ready
FLOORS := $(VENV)/floors
# The folders of tests that also run on the oldest libraries.
CORE := inputs groups solvers semms measures models evaluation io commands
# Notebook names for run and refresh, such as "adult compas". Empty means all.
NOTEBOOKS ?=
# nbval starts these first, so that the short notebooks fill the end.
LONGEST := $(foreach n,07 10 10a 09a 08,$(wildcard notebooks/$(n)_*.ipynb))
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PJRT_NPROC=1

.PHONY: help run lab test lint unit floors nbval refresh paper site bench

help:
	@echo "make run      rerun the notebooks into results/ (NOTEBOOKS=adult picks some)"
	@echo "make lab      open the notebooks in JupyterLab"
	@echo "make test     ruff, mypy, import-linter, the site, pytest (on the oldest libraries too) and nbval"
	@echo "make refresh  rerun the notebooks and store their results in notebooks/"
	@echo "make paper    build the scorecard and the PDF from the stored results"
	@echo "make site     build the notebooks, manual and reference as a site in build/site"
	@echo "make bench    time fairlit beside its peers"

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fairlit needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[baselines,cluster,lab,paper,site,dev]"
	@touch $@

run: $(READY)
	$(BIN)/fairlit run $(NOTEBOOKS) --out results --force

# Served from here, so that the notebooks' links to the manual work.
lab: $(READY)
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb

# The installs, the linters and the site use a core each, and the rest two.
test:
	@mkdir -p $(FLOORS)
	$(MAKE) -j2 $(FLOORS)/.ready lint site
	$(MAKE) -j1 unit floors nbval

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

unit: $(READY)
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist loadgroup

$(FLOORS)/.ready: pyproject.toml constraints-floors.txt
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/$(SCRIPTS)/python -m pip install --quiet -c constraints-floors.txt -e . \
		pytest pytest-xdist hypothesis abess fairlearn stepmix \
		odfpy openpyxl polars xlsxwriter xlwt
	@touch $@

floors: $(FLOORS)/.ready
	$(ONE_THREAD) $(FLOORS)/$(SCRIPTS)/pytest -q -n 2 $(CORE:%=tests/%) tests/test_metrics.py

# Two notebooks run at once, so neither starts workers of its own.
nbval: $(READY)
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest -q -n 2 --dist loadscope --no-loadscope-reorder \
		--nbval --nbval-current-env $(LONGEST) $(filter-out $(LONGEST),$(sort $(wildcard notebooks/*.ipynb)))

refresh: $(READY)
	$(BIN)/python -m fairlit.compendium.refresh $(NOTEBOOKS)

paper: $(READY)
	$(BIN)/python paper/build.py

site: $(READY)
	$(BIN)/python docs/site/build.py

$(VENV)/.bench: $(READY)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	@touch $@

bench: $(VENV)/.bench
	$(BIN)/python tests/benchmarks/run.py

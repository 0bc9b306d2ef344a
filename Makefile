# make figures   run the notebooks that are out of date, and write figures/
# make test      ruff, mypy, rmlib check, the site, pytest, and nbval on every notebook
# make check     compare figures/ and the prose with the stored notebooks
# make lab       open the notebooks in JupyterLab
# make refresh   store changed outputs in the notebooks, and update the numbers in the prose
# make portable  nbval on one thread, with no processor-specific code
# make site      write the book to build/site, from the stored notebooks
# make bench     time rmlib beside its peers
# PAPER=rubin2021 narrows figures, refresh and the nbval runs.

PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
PAPER ?=
NOTEBOOKS ?= notebooks/$(PAPER)

VENV := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)/python
RMLIB := $(VENV) -m rmlib
NARROW := $(if $(PAPER),--paper $(PAPER))
AS_ROOT = $(if $(filter 0,$(shell id -u)),--allow-root)
INSTALL := $(VENV) -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(VENV) -m pytest --quiet --numprocesses 2 --dist loadscope
NBVAL := $(PYTEST) --nbval --nbval-current-env -o faulthandler_timeout=0
PORTABLE := NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_CPU_NAME=generic \
	OPENBLAS_CORETYPE=Nehalem NPY_DISABLE_CPU_FEATURES="X86_V3 X86_V4 AVX512_ICL AVX512_SPR"
PORTABLE_SAMPLE := $(wildcard notebooks/rubin2021/table[13]_* notebooks/*/fig03_*)

.PHONY: figures test check lint lab refresh portable site bench

figures: .venv/rmlib.stamp
	@$(RMLIB) figures $(NARROW)

refresh: .venv/rmlib.stamp
	@$(RMLIB) refresh $(NARROW)

lab: .venv/rmlib.stamp
	$(VENV) -m jupyterlab $(AS_ROOT) --notebook-dir=. notebooks/start_here.ipynb

check: .venv/rmlib.stamp
	$(RMLIB) check

lint: .venv/test.stamp
	$(VENV) -m ruff check .
	$(VENV) -m ruff format --check .
	$(VENV) -m mypy

test: lint check site
	$(PYTEST) tests
	$(NBVAL) $(NOTEBOOKS)
	$(PORTABLE) $(NBVAL) $(PORTABLE_SAMPLE)

portable: .venv/test.stamp
	$(PORTABLE) $(NBVAL) $(NOTEBOOKS)

site: .venv/site.stamp
	@$(VENV) -m docs.site

bench: .venv/bench.stamp
	$(VENV) -m benchmarks

.venv/rmlib.stamp: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rmlib needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Installing the pinned packages in .venv"
	@$(VENV) -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv \
		|| { echo "Python could not make .venv. On Debian or Ubuntu: apt install python3-venv"; exit 1; }
	@$(INSTALL) --editable .
	@touch $@

.venv/%.stamp: .venv/rmlib.stamp
	@echo "Installing the $* packages in .venv"
	@$(INSTALL) --editable ".[$*]"
	@touch $@

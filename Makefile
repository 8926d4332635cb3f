PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
BIN := $(VENV)/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),--allow-root)
NOTEBOOKS := nbs

# Where Quarto is absent it comes from conda-forge. Without any conda, nbdev fetches Quarto's own installer.
CONDA := $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))))
QUARTO := $(if $(shell command -v quarto),,$(if $(CONDA),$(CURDIR)/$(VENV)/quarto))

.PHONY: help demo test test-slow studies lab docs export lint notebooks pytest system-tools quarto-if-possible

help:  ## list the targets
	@grep -E '^[a-z-]+:.*##' Makefile | sed -E 's/:.*## /\t/' | expand -t 12

demo: $(VENV)/.has-package  ## simulate four lipid studies and test them jointly
	$(BIN)/multitrait demo --out demo --force

# Steps that mostly wait, or use one core, run side by side.
test:  ## every check: ruff, mypy, the export, the notebooks and pytest
	@$(MAKE) --no-print-directory -j4 lint notebooks system-tools quarto-if-possible
	@$(MAKE) --no-print-directory pytest

lab: $(VENV)/.has-lab  ## open the front page in JupyterLab
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/nbs/index.ipynb $(AS_ROOT) $(LAB_OPTIONS)

docs: $(VENV)/.has-dev $(QUARTO)  ## build the site in _docs, with Quarto
	$(if $(QUARTO),$(CONDA) run -p $(QUARTO)) nbdev-docs --path $(NOTEBOOKS)
	$(BIN)/python tools/drop_remote_scripts.py $(NOTEBOOKS)/../_docs

export: $(VENV)/.has-dev  ## format the notebooks, then write the modules and the README from them
	$(BIN)/ruff format --quiet
	$(BIN)/python tools/export.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python tools/export.py --check

notebooks: $(VENV)/.has-dev
	MPLBACKEND=agg $(BIN)/nbdev-test

pytest: $(VENV)/.has-dev system-tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-slow: $(VENV)/.has-dev  ## the calibrations at full size
	$(BIN)/pytest -m slow -s

studies: $(VENV)/.has-dev  ## rerun the papers' studies at full size, and store them for the manual (hours)
	for name in metausat-size metausat-power usat-pvalues usat-power adelle-size adelle-power pedigree-size pedigree-power; \
	do $(BIN)/python tools/store_study.py $$name full=true || exit; done

# Tests that need Chromium or plink2 are skipped, with the reason, where these cannot be installed.
system-tools:
	@if ! (command -v chromium && command -v plink2) >/dev/null && [ -n "$(AS_ROOT)" ] && command -v apt-get >/dev/null; \
	then apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium plink2 >/dev/null \
	|| echo "Chromium and plink2 could not be installed"; fi

# Without Quarto only the tests of the site fail, and they say why.
quarto-if-possible: | $(BIN)/python
	$(if $(QUARTO),-@$(MAKE) --no-print-directory --quiet $(QUARTO))

# Bytecode is made on all cores, where pip would use one. Without it, under PYTHONDONTWRITEBYTECODE, every command
# would take three seconds longer. As in pip, a library's file that does not compile is no error.
define install
	$(BIN)/python -m pip install --quiet --no-compile --editable "$(1)"
	$(BIN)/python -m compileall -qq -j0 -x /tests/ $(VENV)/lib multitrait_nb || true
endef

$(QUARTO): | $(BIN)/python
	$(CONDA) create --quiet --yes --prefix $@ --channel conda-forge "quarto>=1.9"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: settings.ini setup.py | $(BIN)/python
	$(call install,.)
	@touch $@

$(VENV)/.has-lab: settings.ini setup.py | $(BIN)/python
	$(call install,.[lab])
	@touch $@ $(VENV)/.has-package

$(VENV)/.has-dev: settings.ini setup.py | $(BIN)/python
	$(call install,.[dev])
	@touch $@ $(VENV)/.has-package $(VENV)/.has-lab

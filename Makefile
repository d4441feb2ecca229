# With only Python and make. uv lives in a small environment of its own, and installs the lock.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= solvers board gymnasium tensorboard export

UV := .tools/bin/uv
RUN := runs/demo-$(shell date +%Y%m%d-%H%M%S)

.PHONY: install run test test-slow lint docs lock gpu-plan

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet "uv>=0.8"

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml requirements.lock Makefile | $(UV)
	$(UV) venv --quiet --allow-existing --seed --python $(PYTHON) $(VENV)
	$(UV) pip install --quiet --compile-bytecode --python $(VENV) --constraint requirements.lock \
		--requirement pyproject.toml --group dev $(EXTRAS:%=--extra %) --editable .
	touch $@

run: install
	$(VENV)/bin/python train.py --config quick --out $(RUN)
	$(VENV)/bin/python eval.py --benchmark taillard --policy $(RUN) --method greedy nondelay:MWKR

test: install
	$(VENV)/bin/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: install
	$(VENV)/bin/python -m pytest --numprocesses 2 -m slow

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# The manual as a site, in build/site. A warning is an error.
docs: install
	$(VENV)/bin/mkdocs build

# Compiles for an A100 with no GPU. The CUDA extra takes 5 GB, so it has an environment of its own.
gpu-plan:
	$(MAKE) install VENV=.venv-cuda EXTRAS=cuda13
	.venv-cuda/bin/python benchmarks/gpu_plan.py $(if $(JSON),--json "$(JSON)")

# One lock for every platform and Python version.
lock: $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --group dev $(EXTRAS:%=--extra %) --output-file requirements.lock

# Each target sets up what it needs. Only Python 3.11 to 3.14 and make are assumed: make test PYTHON=python3.12
PYTHON ?= python3
PYTEST_FLAGS ?= -n 2 --dist worksteal
TEST_EXTRAS := train,shore,formats,opcua,demo,dev
# A uv to install with. pip is slower, and takes over if it fails.
UV ?=
# Only what is imported gets compiled, and only once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench setup

demo: .venv-demo/.installed
	.venv-demo/bin/python -m moorwatch.demo

test: setup
	OMP_NUM_THREADS=1 .venv/bin/python -m pytest $(PYTEST_FLAGS)

lint: .venv/.installed
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports

# One subject only: make bench SUBJECTS=replay
bench: .venv/.installed
	.venv/bin/python -m benchmarks $(SUBJECTS)

setup: .venv/.installed .venv-tflite/.installed

# $(call install,FOLDER,EXTRAS)
define install
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Python 3.11 to 3.14 is needed: set PYTHON=...")'
	test -x $(1)/bin/pip || $(PYTHON) -m venv $(1)
	$(if $(UV),$(UV) pip install --quiet --python $(1)/bin/python --editable ".[$(2)]" || )\
	$(1)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$(2)]"
endef

.venv/.installed: pyproject.toml
	$(call install,.venv,$(TEST_EXTRAS))
	touch $@

.venv-demo/.installed: pyproject.toml
	$(call install,.venv-demo,demo)
	touch $@

# The runtime of 32-bit ARM, on its own, so that the tests cannot fall back on the newer one.
# It has wheels only for Linux and for Python up to 3.11; elsewhere its tests are skipped.
HAS_TFLITE := $(shell $(PYTHON) -c 'import sys; print(sys.platform == "linux" and sys.version_info < (3, 12))')

.venv-tflite/.installed: pyproject.toml
ifeq ($(HAS_TFLITE),True)
	$(call install,.venv-tflite,tflite)
	.venv-tflite/bin/python -m pip uninstall --quiet --yes ai-edge-litert
	touch $@
else
	@echo "tflite-runtime 2.14 has no wheel for this Python, so its tests will be skipped."
endif

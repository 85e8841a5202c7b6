BIN := $(CURDIR)/.venv/bin
SOURCE := __init__.py __main__.py api.py command formats jobs plugin processing reports solver ui

.PHONY: demo test suite test-ltr lint types env zip bench

demo: env
	"$(BIN)/standpost" demo --out out/demo

test: env
	$(MAKE) --keep-going --jobs 3 --output-sync lint types suite

suite: env
	sh tools/test.sh

test-ltr: env
	sh tools/test_ltr.sh $(ONLY)

lint: env
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .

types: env
	cd .venv/src && "$(BIN)/mypy" --config-file standpost/pyproject.toml $(addprefix standpost/,$(SOURCE))

env: .venv/ready

.venv/ready: pyproject.toml tools/setup.sh tools/constraints.py
	sh tools/setup.sh
	touch $@

zip:
	python3 tools/make_zip.py

bench: env
	"$(BIN)/python" benchmarks/run.py $(ONLY)

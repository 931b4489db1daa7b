# Each target makes the environment that it needs, in .venv.
# Paths stay relative, so that the folder's own name may hold anything.

PYTHON ?= $(shell for each in python3.11 python3; do $$each -c 'import sys; \
	sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$each && break; done)
PY := .venv/bin/python
PYTEST := $(PY) -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadgroup
COMPILE := $(PY) -m uv pip compile pyproject.toml --quiet --universal --generate-hashes \
	--no-header --no-annotate --python-version 3.11

# uv is several times faster, but only pip knows of a mirror in pip's own settings.
install = $(PY) -m uv pip install --quiet --python $(PY) --compile-bytecode $(1) \
	|| $(PY) -m pip install --quiet $(1)

.PHONY: run test test-slow test-debian test-lowest lint lint-spec bench openapi lock

run: .venv/run
	@exec $(PY) -m app.cli serve --demo $(if $(PORT),--port $(PORT)) $(ARGS)

test: .venv/dev
	@$(PY) -m compileall -q app gridtoll
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/dev
	@$(PY) -m compileall -q app gridtoll
	$(PYTEST) -m slow $(ARGS)

# What the service does with its database, on a throwaway cluster of Debian's own Postgres.
test-debian: .venv/dev
	pg_virtualenv env GRIDTOLL_DATABASE_URL=postgresql:// $(PYTEST) -m "not slow" \
		$(patsubst %,tests/service/test_%.py,access audit parties runs statements webhooks) $(ARGS)

# With the oldest version of each dependency that pyproject.toml allows.
test-lowest: .venv/made
	$(PY) -m uv venv --quiet --clear --seed --python $(PY) .venv-lowest
	$(PY) -m uv pip compile pyproject.toml --quiet --extra tso --extra acopf \
		--resolution lowest-direct --no-annotate --python $(PY) > .venv-lowest/lowest.txt
	$(PY) -m uv pip install --quiet --python .venv-lowest -c .venv-lowest/lowest.txt -e '.[dev,tso,acopf]'
	$(subst .venv/,.venv-lowest/,$(PYTEST)) -m "not slow" $(ARGS)

lint-spec:
	npx --yes @stoplight/spectral-cli@6.15.0 lint --ruleset openapi/spectral.yaml openapi/openapi.json

lint: .venv/dev
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	.venv/bin/lint-imports

bench: .venv/dev
	@$(PY) -m compileall -q app gridtoll
	$(PY) -m benchmarks $(ARGS)

openapi: .venv/run
	$(PY) -m app.api.application > openapi/openapi.json

lock: .venv/made
	$(COMPILE) --all-extras -o requirements-dev.lock $(ARGS)
	$(COMPILE) -c requirements-dev.lock -o requirements.lock

.venv/made:
	@test -n "$(PYTHON)" || { echo "Gridtoll needs Python 3.11 or later."; exit 1; }
	@echo "Making the environment in .venv"
	@# Debian's Python can lack ensurepip, and still have a pip of its own.
	@$(PYTHON) -m venv --clear .venv >/dev/null 2>&1 || { \
		$(PYTHON) -m venv --clear --without-pip .venv \
		&& $(PYTHON) -m pip --python $(PY) install --quiet pip; }
	@$(PY) -m pip install --quiet --disable-pip-version-check "uv<1"
	@touch $@

.venv/run: .venv/made requirements.lock pyproject.toml
	@echo "Installing Gridtoll"
	@$(call install,--require-hashes -r requirements.lock)
	@$(call install,--no-deps -e .)
	@touch $@

.venv/dev: .venv/run requirements-dev.lock
	@echo "Installing the development tools"
	@$(call install,--require-hashes -r requirements-dev.lock)
	@touch $@

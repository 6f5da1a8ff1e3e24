PYTHON ?= python3
BIN := .venv/bin
ISSUANT := ../../$(BIN)/issuant
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench wheel

demo: .venv/installed
	@$(BIN)/issuant example note demo/note --json >/dev/null
	@$(BIN)/issuant example desk demo/desk --json >/dev/null
	cd demo/note && $(ISSUANT) calibrate market.toml --out fitted.toml --report ../fit.html >/dev/null
	cd demo/note && $(ISSUANT) price note.toml --market fitted.toml --report ../note.html
	cd demo/desk && $(ISSUANT) price book.csv --market market.toml --hedge-with clearing.toml \
		--out hedge.csv --report ../book.html
	cd demo/desk && $(ISSUANT) margin hedge.csv --clearing clearing.toml --date 2025-01-15 \
		--level initial --report ../margin.html
	@echo "The pages are in demo/: fit.html, note.html, book.html and margin.html."

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

wheel: .venv/installed-dev
	$(BIN)/python .ci/check_install.py --python $(PYTHON) $(FROM)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/installed

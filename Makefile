PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint format bench clean

demo: $(VENV)/.examples
	@file=$$($(BIN)/python -c "import tga; print(tga.examples.collegemsg())") && \
	for analysis in influence centrality communities; do \
		printf '\n$$ tga %s collegemsg.csv.gz --resolution "1 month"\n' $$analysis; \
		$(BIN)/tga $$analysis "$$file" --resolution "1 month" || exit 1; \
	done

test: $(VENV)/.dev
	$(BIN)/pytest -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: $(VENV)/.bench
	$(BIN)/python -m jobs.benchmark $(ARGS)

clean:
	rm -rf $(VENV) .benchmark

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One marker for each extra of setup.cfg that is installed.
$(VENV)/.examples $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

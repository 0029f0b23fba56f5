PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test examples stress docs notebooks lint format bench clean

demo: $(VENV)/.examples
	@file=$$($(BIN)/python -c "import tga; print(tga.examples.collegemsg())") && \
	for analysis in influence centrality communities; do \
		printf '\n$$ tga %s collegemsg.csv.gz --resolution "1 month"\n' $$analysis; \
		$(BIN)/tga $$analysis "$$file" --resolution "1 month" || exit 1; \
	done

quick: $(VENV)/.dev
	TGA_JOURNEYS=40 $(BIN)/pytest -q --numprocesses 2 --hypothesis-profile quick -m "not spark and not stress"

test: $(VENV)/.dev $(VENV)/.jars
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not stress and not examples"

examples: $(VENV)/.dev $(VENV)/.jars
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m examples

stress: $(VENV)/.dev
	$(BIN)/pytest -q --numprocesses 2 -m stress

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/manual

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-execute --timeout 600 notebooks/*.ipynb

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: $(VENV)/.bench $(VENV)/.jars
	$(BIN)/python -m jobs.benchmark $(ARGS)

clean:
	rm -rf $(VENV) .benchmark build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One marker for each extra of setup.cfg that is installed.
$(VENV)/.examples $(VENV)/.docs $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

# GraphFrames' JARs, in the version of its Python package. Without Maven, their tests are skipped.
$(VENV)/.jars: $(VENV)/.dev
	@if command -v mvn >/dev/null; then \
		version=$$($(BIN)/python -c "import graphframes; print(graphframes.__version__)") && \
		rm -rf $(VENV)/jars && \
		for name in graphframes graphframes-graphx; do \
			mvn --quiet --batch-mode dependency:copy -DoutputDirectory=$(abspath $(VENV))/jars \
				-Dartifact=io.graphframes:$$name-spark4_2.13:$$version || exit 1; \
		done && touch $@; \
	else echo "Maven is not installed: the GraphFrames bridge will not be tested."; fi

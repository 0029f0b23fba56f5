PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests start many processes, each of which would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test examples stress platforms sail spark3 client cluster docs notebooks lint format bench bench-sail clean

# The demo runs on Sail, as any command on a small file does where that is installed.
demo: $(VENV)/demo/.ready
	@file=$$(find $(VENV)/demo -name collegemsg.csv.gz) && \
	for analysis in communities centrality influence; do \
		printf '\n$$ tga %s collegemsg.csv.gz --resolution "1 month"\n' $$analysis; \
		$(VENV)/demo/bin/tga $$analysis "$$file" --resolution "1 month" || exit 1; \
	done

quick: $(VENV)/.dev
	TGA_JOURNEYS=40 $(BIN)/pytest -q --numprocesses 2 --hypothesis-profile quick -m "not spark and not stress"

# Spark needs Java 17 or later. Without it, the same tests run on Sail.
JAVA := $(if $(JAVA_HOME),$(JAVA_HOME)/bin/java,java)
ifeq ($(shell "$(JAVA)" -version 2>&1 | grep -cE 'version "(1[7-9]|[2-9][0-9])'),1)
test: $(VENV)/.dev $(VENV)/.jars
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not stress and not examples"
else
test:
	@$(MAKE) --no-print-directory sail TESTS=all
endif

examples: $(VENV)/.dev $(VENV)/.jars
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m examples

stress: $(VENV)/.dev $(VENV)/client/.ready
	$(BIN)/pytest -q --numprocesses 2 -m stress

platforms: sail spark3 client

# A short set by default. TESTS=all is what `make test` runs; else it is arguments for pytest.
TESTS ?= -m short
on_platform = $(1)/bin/pytest -q -rs --numprocesses 2 --dist loadfile --no-loadscope-reorder \
	$(if $(filter all,$(TESTS)),-m "not stress and not examples",$(TESTS))

sail: $(VENV)/client/.ready
	TGA_ENGINE=sail $(call on_platform,$(VENV)/client)

# Its older NumPy needs kernels of its own, which must not replace the others.
spark3: $(VENV)/spark3/.ready
	NUMBA_CACHE_DIR=$(abspath $(VENV))/spark3/kernels $(call on_platform,$(VENV)/spark3)

client: $(VENV)/client/.ready $(VENV)/.dev
	$(call on_platform,$(VENV)/client)

# The environment is packed anew each time, as docs/clusters.md says.
cluster: $(VENV)/.dev $(VENV)/s3/.ready
	rm -rf $(VENV)/shipped build/lib
	$(PYTHON) -m venv --copies $(VENV)/shipped/env
	$(VENV)/shipped/env/bin/pip install --quiet --disable-pip-version-check . venv-pack
	cd $(VENV)/shipped && env/bin/venv-pack --quiet -p env -o env.tar.gz
	$(BIN)/pytest -q tests/cluster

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

bench: $(addprefix $(VENV)/,.bench .jars client/.ready spark3/.ready s3/.ready)
	$(BIN)/python -m jobs.benchmark $(ARGS)

bench-sail: $(VENV)/client/.ready
	$(VENV)/client/bin/pip install --quiet --disable-pip-version-check ladybug
	$(VENV)/client/bin/python -m jobs.benchmark.sail $(ARGS)

clean:
	rm -rf $(VENV) .benchmark build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One marker for each extra of setup.cfg that is installed.
$(VENV)/.docs $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

# GraphFrames' JARs for an environment and a build of Spark, in the version of its Python package.
graphframes_jars = version=$$($(1)/bin/python -c "import graphframes; print(graphframes.__version__)") && \
	rm -rf $(1)/jars && \
	for name in graphframes graphframes-graphx; do \
		mvn --quiet --batch-mode dependency:copy -DoutputDirectory=$(abspath $(1))/jars \
			-Dartifact=io.graphframes:$$name-$(2):$$version || exit 1; \
	done

# Without Maven, the tests that need them are skipped.
$(VENV)/.jars: $(VENV)/.dev
	@if command -v mvn >/dev/null; then \
		$(call graphframes_jars,$(VENV),spark4_2.13) && touch $@; \
	else echo "Maven is not installed: the GraphFrames bridge will not be tested."; fi

# The oldest of everything that tga allows.
$(VENV)/spark3/.ready: setup.cfg | $(BIN)/python
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile --editable '.[test]' \
		'pyspark==3.5.*' 'numba==0.62.*' numpy==1.23.5 pandas==1.5.3 pyarrow==20.0.0 graphframes-py==0.11.0
	if command -v mvn >/dev/null; then \
		$(call graphframes_jars,$(@D),spark3_2.12); \
	fi
	touch $@

# pyspark-client in place of pyspark, so without Py4J or any JAR. Sail is tested there too.
requirements_in = $$(sed -n '/^$(1) =/,/^[^ ]/s/^    \([a-z][^; ]*\).*/\1/p' setup.cfg | grep -v '^pyspark')
$(VENV)/client/.ready: setup.cfg | $(BIN)/python
	$(PYTHON) -m venv $(@D)
	set -f; $(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile 'pyspark-client<4.3' \
		$(foreach list,install_requires sail examples plot delta iceberg test,$(call requirements_in,$(list)))
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@

# The demo needs no JARs, and so takes pyspark-client too.
$(VENV)/demo/.ready: setup.cfg
	$(PYTHON) -m venv $(@D)
	set -f; $(@D)/bin/pip install --quiet --disable-pip-version-check 'pyspark-client<4.3' \
		$(foreach list,install_requires sail examples,$(call requirements_in,$(list)))
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-deps --editable .
	$(@D)/bin/python -m compileall -q tga physical
	touch $@

# An S3 server, and S3A's JARs for the Hadoop that Spark has.
$(VENV)/s3/.ready: jobs/benchmark/s3a.pom.xml | $(VENV)/.dev
	@for tool in micromamba mvn; do command -v $$tool >/dev/null || { echo "Install $$tool."; exit 1; }; done
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(abspath $(@D)) --channel conda-forge seaweedfs
	hadoop=$$(ls $(VENV)/lib/*/site-packages/pyspark/jars | sed -n 's/hadoop-client-api-\(.*\).jar/\1/p') && \
	mvn --quiet --batch-mode --file $< -Dhadoop=$$hadoop dependency:copy-dependencies \
		-DexcludeGroupIds=io.netty,org.slf4j -DoutputDirectory=$(abspath $(@D))/jars
	touch $@

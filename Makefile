.PHONY: bench demo build lint types test simulate integration package-check generate image cluster kind e2e e2e-testbed chart

node_modules: package-lock.json
	npm ci --ignore-scripts
	touch node_modules

build: node_modules
	npm run --silent build

lint: node_modules
	npx biome check --error-on-warnings .

types: node_modules
	npx tsc

test: build
	npx vitest run --project unit

# The seeded simulation of crashes and faults, with more seeds than `make test` runs.
SEEDS ?= 10000
FIRST_SEED ?= 1
simulate: build
	SEEDS=$(SEEDS) FIRST_SEED=$(FIRST_SEED) npx vitest run --project unit test/simulation/simulation.test.ts -t 'part of the model'

integration: build
	npx vitest run --project integration

package-check: node_modules
	scripts/package-check.sh

# The CRD, the manifest reference and the editors' JSON Schema, from src/api.
generate: node_modules
	npx esbuild scripts/schema/write.ts --bundle --packages=external --platform=node --format=esm | node --input-type=module

demo: build
	node examples/flight-delays/prepare.js
	rm -rf examples/flight-delays/out examples/flight-delays/.weir
	node dist/weir.js run examples/flight-delays/job.yaml
	@node examples/flight-delays/show.js

IMAGE ?= localhost/weir:0.1.0
CLUSTER = test/testbed/cluster

# A real Kubernetes without Docker; see docs/cluster-tests.md. `test/testbed/cluster down` ends it.
cluster:
	test/testbed/install cluster autoscaling
	$(CLUSTER) up

# For the testbed's node if that is up, and otherwise with Docker.
image:
	if $(CLUSTER) running; then $(CLUSTER) build $(IMAGE) .; else docker build --tag $(IMAGE) .; fi

chart:
	helm package charts/weir --destination out

# Against the cluster that KUBECONFIG names, or else the testbed's. E2E picks files: make e2e E2E=rescale
e2e: build
	if [ -n "$$KUBECONFIG" ] && [ -z "$$TESTBED" ]; then \
	  IMAGE=$(IMAGE) npx vitest run --project 'e2e-*' --exclude '**/*.testbed.test.ts' $(E2E); \
	elif $(CLUSTER) running; then \
	  test/testbed/install s3 kafka promtool && IMAGE=$(IMAGE) $(CLUSTER) exec npx vitest run --project 'e2e-*' $(E2E); \
	else echo 'No cluster: run `make cluster image` first, or set KUBECONFIG.' >&2; exit 1; fi

e2e-testbed:
	trap '$(CLUSTER) down' EXIT; trap 'exit 1' INT TERM; $(MAKE) cluster && $(MAKE) image && KUBECONFIG= $(MAKE) e2e

kind: build
	kind get clusters | grep -qx weir || kind create cluster --name weir
	mkdir -p out && kind get kubeconfig --name weir >out/kind.kubeconfig
	docker build --tag $(IMAGE) .
	kind load docker-image --name weir $(IMAGE)
	KUBECONFIG=$(CURDIR)/out/kind.kubeconfig $(MAKE) e2e

# ONLY names suites or jobs, and ROWS the size of the input. See docs/performance.md.
bench: build
	npx esbuild bench/main.ts --bundle --packages=external --platform=node --format=esm --log-level=warning --outfile=bench/data/main.js
	node bench/data/main.js $(ONLY)

.PHONY: demo build lint types test integration generate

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

integration: build
	npx vitest run --project integration

# The CRD, the manifest reference and the editors' JSON Schema, from src/api.
generate: node_modules
	npx esbuild scripts/schema/write.ts --bundle --packages=external --platform=node --format=esm | node --input-type=module

demo: build
	node examples/flight-delays/prepare.js
	rm -rf examples/flight-delays/out examples/flight-delays/.weir
	node dist/weir.js run examples/flight-delays/job.yaml
	@node examples/flight-delays/show.js

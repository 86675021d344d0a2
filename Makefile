.PHONY: run build test test-system lint format docs binary release chaos bench clean

run: build
	node dist/hayloft.cjs demo

build: node_modules/.package-lock.json
	npm run --silent build

test: build
	npm run --silent test

test-system: build
	scripts/system-packages.sh
	node scripts/binary.mjs x64 arm64 armv7
	npm run --silent test:system

lint: node_modules/.package-lock.json
	npm run --silent lint
	npm run --silent typecheck

format: node_modules/.package-lock.json
	npm run --silent format

docs: node_modules/.package-lock.json
	node scripts/run.mjs scripts/reference.ts

binary: build
	node scripts/binary.mjs x64

release: build
	scripts/system-packages.sh $$(grep -v -e '^#' -e systemd test/system/packages/appliance.txt)
	node scripts/binary.mjs x64 arm64 armv7
	node scripts/packages.mjs

ROUNDS = 200
SEED = 1
chaos: build
	scripts/system-packages.sh mosquitto
	node scripts/run.mjs test/chaos/main.ts $(ROUNDS) $(SEED)

BENCH = throughput slow-sync latency backlog footprint axon his-read responsiveness
bench: binary
	scripts/system-packages.sh mosquitto gcc libc6-dev
	for name in $(BENCH); do node scripts/run.mjs bench/$$name.ts || exit 1; done

clean:
	rm -rf dist .build .tap .cache

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	touch $@

.PHONY: run build test test-system lint format clean

run: build
	node dist/hayloft.cjs demo

build: node_modules/.package-lock.json
	npm run --silent build

test: build
	npm run --silent test

test-system: build
	scripts/system-packages.sh
	npm run --silent test:system

lint: node_modules/.package-lock.json
	npm run --silent lint
	npm run --silent typecheck

format: node_modules/.package-lock.json
	npm run --silent format

clean:
	rm -rf dist .build .tap

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	touch $@

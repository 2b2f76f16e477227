LINTER := .tools/bin/golangci-lint
FUZZTIME ?= 20s
BENCH ?= .
RUN ?= .
VERSION := $(shell git describe --always --tags --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

.PHONY: build dist test test-analyzer test-integrations lint race bench soak simulate-released fuzz tools

build:
	CGO_ENABLED=0 go build -buildvcs=auto -trimpath -o tokenlake ./cmd/tokenlake

dist:
	rm -rf dist
	for platform in $(PLATFORMS); do \
		name=tokenlake-$(VERSION)-$${platform%/*}-$${platform#*/}; \
		CGO_ENABLED=0 GOOS=$${platform%/*} GOARCH=$${platform#*/} go build -buildvcs=auto -trimpath -ldflags '-s -w' -o dist/$$name/tokenlake ./cmd/tokenlake && \
		cp -R LICENSE README.md docs deploy schemas/tokenlake.schema.json dist/$$name && rm dist/$$name/deploy/*.go && \
		tar -C dist -czf dist/$$name.tar.gz $$name && rm -r dist/$$name || exit; \
	done
	cd dist && { sha256sum *.tar.gz || shasum -a 256 *.tar.gz; } >SHA256SUMS

# A test whose prerequisite is missing adds a line to this file and skips itself.
# With CI=true it fails, as does the installation of the tools.
test: export TOKENLAKE_LEFT_OUT := $(CURDIR)/.tools/left-out
test: tools
	@: >"$$TOKENLAKE_LEFT_OUT"
	go vet ./...
	@if [ -f .tools/bin/.golangci-lint.stamp ]; then \
		echo "$(LINTER) run ./..."; $(LINTER) run ./...; \
	else \
		echo "lint: needs golangci-lint" >>"$$TOKENLAKE_LEFT_OUT"; \
	fi
	@echo "go test ./..."; go test -count=1 -timeout 45m ./...; status=$$?; \
	echo test/race.sh; test/race.sh || status=1; \
	if [ -s "$$TOKENLAKE_LEFT_OUT" ]; then \
		echo "Left out:"; sort -u "$$TOKENLAKE_LEFT_OUT" | sed 's/^/  /'; \
	else \
		echo "Left out: nothing"; \
	fi; \
	exit $$status

# Redaction with the real Presidio and a model of 430 MB.
test-analyzer:
	scripts/install-analyzer.sh
	.tools/analyzer/bin/ruff check test/analyzer
	.tools/analyzer/bin/ruff format --check test/analyzer
	.tools/analyzer/bin/mypy --config-file test/analyzer/pyproject.toml test/analyzer
	go test -tags analyzer -count=1 -timeout 30m -v ./test/analyzer

# The servers that are too slow for "make test". One suite: make test-integrations RUN=Keycloak
test-integrations: tools
	for script in scripts/integrations/*.sh; do $$script || [ "$$CI" != true ] || exit; done
	go test -tags integrations -count=1 -timeout 60m -v -run '$(RUN)' ./test/integrations ./test/roaming

lint: tools
	$(LINTER) run ./...

race:
	test/race.sh

# One of them: make bench BENCH=Airline
bench: tools .tools/spark-kafka/.stamp
	go test -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 0 -v ./test/bench

.tools/spark-kafka/.stamp: scripts/spark-kafka-pom.xml
	-mvn -q -B -f $< org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies \
		-DincludeScope=runtime -DoutputDirectory=$(CURDIR)/$(@D) && touch $@

soak: tools
	TOKENLAKE_SOAK_FAULTS=200 go test -count=1 -timeout 90m -v -run '^TestSoak$$' ./test/e2e
	go test -count=1 -timeout 120m -run '^TestAPopulation' ./removal -steps 100000 -workers 4
	go test -count=1 -timeout 30m -run '^TestTheStoreAgreesWithAModel$$' ./removal -seeds 20

simulate-released: tools
	scripts/simulate-released.sh 3b1f01e

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

tools:
	@scripts/install-tools.sh

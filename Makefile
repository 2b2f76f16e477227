LINTER := .tools/bin/golangci-lint
FUZZTIME ?= 20s

.PHONY: build test lint bench soak fuzz tools

build:
	CGO_ENABLED=0 go build -trimpath -o tokenlake ./cmd/tokenlake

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
	if [ -s "$$TOKENLAKE_LEFT_OUT" ]; then \
		echo "Left out:"; sort -u "$$TOKENLAKE_LEFT_OUT" | sed 's/^/  /'; \
	else \
		echo "Left out: nothing"; \
	fi; \
	exit $$status

lint: tools
	$(LINTER) run ./...

bench: tools
	go run ./internal/bench

soak: tools
	TOKENLAKE_SOAK_FAULTS=200 go test -count=1 -timeout 90m -v -run '^TestSoak$$' ./internal/e2e

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

tools:
	@scripts/install-tools.sh

VERSION ?= $(shell scripts/version)
PREFIX  ?= /usr/local
TARGETS ?= amd64 arm64 armhf armv6
BIN     := bin
DIST    := dist
SHARE   := out/share

GO      := scripts/go
GOBUILD := -trimpath -buildvcs=false
LDFLAGS = -s -w -X mcpttd/internal/version.version=$(VERSION) $(LOADER)
BUILD   = CGO_ENABLED=0 $(GO) build $(GOBUILD) -ldflags '$(LDFLAGS)'
SOURCES = go.mod $(shell find . -name '*.go' ! -name '*_test.go')

GOLANGCI_LINT := $(GO) run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

DIST_TEST_PACKAGES := lintian dpkg-dev man-db golang-1.19-go
CODEC_PACKAGES     := libvo-amrwbenc0 libopencore-amrwb0
GSTREAMER_PACKAGES := gstreamer1.0-tools gstreamer1.0-plugins-base gstreamer1.0-plugins-good \
	gstreamer1.0-plugins-bad gstreamer1.0-plugins-ugly
NETWORK_PACKAGES   := iproute2 nftables util-linux
TEST_PACKAGES      := $(CODEC_PACKAGES) $(GSTREAMER_PACKAGES) $(NETWORK_PACKAGES) gcc libc6-dev \
	libasound2 libasound2-plugins libopus0 pulseaudio pulseaudio-utils espeak-ng sox tshark \
	tmux curl gpsd gpsd-clients chromium sip-tester kamailio kamailio-tls-modules
SYSTEM_PACKAGES    := $(CODEC_PACKAGES) $(NETWORK_PACKAGES) espeak-ng qemu-system-arm qemu-user cpio kmod git tshark

.PHONY: go all build install uninstall dist demo demo-network test test-system lint compat compat-renew bench soak clean

all: build $(SHARE)

# Without a usable Go, stop before installing any package.
test test-system soak: go
go:
	@$(GO) version

# After `make`, `sudo make install` finds these up to date and needs no Go.
build $(BIN)/mcpttd: $(SOURCES)
	$(BUILD) -o '$(BIN)/' ./cmd/mcpttd ./cmd/mcpttctl
	$(BUILD) -tags static -o '$(BIN)/' ./cmd/mcptt-server
	@touch '$(BIN)/mcpttd'

$(SHARE): $(SOURCES) docs/configuration.md
	rm -rf $@ $@.new
	CGO_ENABLED=0 GOOS= GOARCH= $(GO) run $(GOBUILD) ./scripts/manual $@.new
	mv $@.new $@

install: $(BIN)/mcpttd $(SHARE)
	scripts/install '$(BIN)' $(SHARE) '$(DESTDIR)' '$(PREFIX)'

uninstall:
	scripts/uninstall '$(DESTDIR)$(PREFIX)'

dist: $(SHARE)
	scripts/dist '$(VERSION)' $(SHARE) '$(DIST)' $(TARGETS)

demo: build
	$(GO) run ./scripts/demo

demo-network: build
	$(GO) run ./scripts/demo -network

# Many tests run programs that they build, which the test cache cannot see changing.
# A simulated run has one goroutine, so the race detector, which slows it sevenfold, sees each scenario only as written.
SCENARIOS = ./internal/tools/sim/scenario

test:
	scripts/need $(TEST_PACKAGES)
	$(GO) test -race -count 1 -timeout 30m $$($(GO) list ./... | grep -v '/sim/scenario$$')
	$(GO) test -race -count 1 -short $(SCENARIOS)
	$(GO) test -count 1 -timeout 30m $(SCENARIOS)

test-system:
	scripts/need $(SYSTEM_PACKAGES) $(DIST_TEST_PACKAGES)
	$(GO) test -tags system -count 1 -timeout 40m -p 1 $$(grep -rl '^//go:build system' --include '*.go' . | xargs dirname | sort -u)

lint:
	$(GOLANGCI_LINT) run

compat:
	$(GO) run ./scripts/compat

# At a release, and only after what was released before has been checked.
compat-renew: compat
	$(GO) run ./scripts/compat -renew

bench: build
	scripts/need $(CODEC_PACKAGES) $(GSTREAMER_PACKAGES) $(NETWORK_PACKAGES) espeak-ng
	$(GO) run ./scripts/bench

soak:
	scripts/need $(CODEC_PACKAGES) $(NETWORK_PACKAGES) espeak-ng
	$(GO) test -tags soak -timeout 60m -p 1 -v -run 'Soak|Drift' ./internal/tools/sim/scenario ./media/stream ./e2e

clean:
	rm -rf bin dist $(SHARE) demo-output

VERSION ?= $(or $(shell git describe --tags --always --dirty 2>/dev/null),devel)
LDFLAGS := -s -w -X mcpttd/internal/version.version=$(VERSION)
BUILD   := CGO_ENABLED=0 go build -trimpath -ldflags '$(LDFLAGS)'

GOLANGCI_LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

CODEC_PACKAGES     := libvo-amrwbenc0 libopencore-amrwb0
GSTREAMER_PACKAGES := gstreamer1.0-tools gstreamer1.0-plugins-base gstreamer1.0-plugins-good \
	gstreamer1.0-plugins-bad gstreamer1.0-plugins-ugly
NETWORK_PACKAGES   := iproute2 nftables util-linux
TEST_PACKAGES      := $(CODEC_PACKAGES) $(GSTREAMER_PACKAGES) $(NETWORK_PACKAGES) gcc libc6-dev \
	libasound2 libasound2-plugins libopus0 pulseaudio pulseaudio-utils espeak-ng sox tshark \
	tmux curl gpsd gpsd-clients chromium
SYSTEM_PACKAGES    := $(CODEC_PACKAGES) $(NETWORK_PACKAGES) espeak-ng qemu-system-arm qemu-user cpio kmod

.PHONY: build demo test test-system lint bench soak clean

build:
	$(BUILD) -o bin/ ./cmd/...

demo: build
	go run ./scripts/demo

test:
	scripts/need $(TEST_PACKAGES)
	go test -race -timeout 30m ./...

test-system:
	scripts/need $(SYSTEM_PACKAGES)
	go test -tags system -timeout 40m -p 1 $$(grep -rl '^//go:build system' --include '*.go' . | xargs dirname | sort -u)

lint:
	$(GOLANGCI_LINT) run

bench: build
	scripts/need $(CODEC_PACKAGES) $(GSTREAMER_PACKAGES) $(NETWORK_PACKAGES) espeak-ng
	go run ./scripts/bench

soak:
	scripts/need $(CODEC_PACKAGES) $(NETWORK_PACKAGES) espeak-ng
	go test -tags soak -timeout 60m -p 1 -v -run Soak ./internal/sim/scenario ./e2e

clean:
	rm -rf bin dist demo-output

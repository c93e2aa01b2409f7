#!/usr/bin/env bash
# Runs the suite against a real Nomad agent on loopback.
set -euo pipefail
cd "$(dirname "$0")"

if ! command -v nomad >/dev/null; then
	echo "e2e/run nomad needs a nomad binary on the PATH, and there is none: install Nomad 1.6 or later" >&2
	exit 1
fi
CHECKPOINT_DISABLE=1 nomad version
exec go test -count=1 -v -timeout 20m -parallel 4 "$@" ./...

#!/usr/bin/env bash
# Moves real state between real processes. It needs nothing but Go.
set -euo pipefail
exec go test -count=1 -timeout 15m "$@" ./...

#!/usr/bin/env bash
# Drives the controller with KEDA's own client code. It needs only Go, but the
# first run compiles all of KEDA's scalers, which takes minutes. Vet would go
# through them all once more.
set -euo pipefail
exec go test -vet=off -count=1 -timeout 10m "$@" ./...

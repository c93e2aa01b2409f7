#!/usr/bin/env bash
# Installs the product in each way that a user can, and runs it. It needs Go, git and tar.
set -euo pipefail
# The first run may have to build Helm.
exec go test -count=1 -timeout 45m "$@" ./...

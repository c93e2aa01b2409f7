#!/usr/bin/env bash
# Debian's Prometheus scrapes the example workers, and a pool follows its answers.
set -euo pipefail
cd "$(dirname "$0")"

source ../debian.sh
need_prometheus

exec go test -count=1 -v "$@" ./...

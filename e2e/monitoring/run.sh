#!/usr/bin/env bash
# Checks the dashboard against a Prometheus that scrapes the demo, and the alerts with promtool.
set -euo pipefail
cd "$(dirname "$0")"

source ../debian.sh
need_prometheus

exec go test -count=1 -v "$@" ./...

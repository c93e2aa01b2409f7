#!/usr/bin/env bash
# Three replicas on a real three-member etcd, through killed, frozen and cut-off leaders.
set -euo pipefail
cd "$(dirname "$0")"

source ../debian.sh
need_etcd

exec go test -count=1 -v -timeout 20m "$@" ./...

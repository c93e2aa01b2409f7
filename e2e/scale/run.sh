#!/usr/bin/env bash
# Many pools, and a long run, measured on the real binary.
#   run.sh          a short soak
#   run.sh soak     ten minutes of it
#   run.sh bench    memory, CPU and lateness at 1,000 and 10,000 pools
set -euo pipefail
cd "$(dirname "$0")"

case ${1-} in
soak) exec go test -count=1 -v -timeout 20m . -soak 10m ;;
bench) exec go test -timeout 20m -run '^$' -bench "${2-.}" -benchtime 1x . ;;
*) exec go test -count=1 -v "$@" . ;;
esac

#!/usr/bin/env bash
# Runs the product against three releases of OpenGRIS Scaler, one for each protocol. It needs Linux and Python 3.11.
#   run.sh [go test flags]
#   run.sh -run '^$' -bench .     the controller's CPU use with 200 adapters
set -euo pipefail
cd "$(dirname "$0")"

export SCALER_RELEASES=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/opengris
for release in 1.14.4 1.15.0 2.6.0; do
	venv=$SCALER_RELEASES/$release
	if ! cmp -s constraints.txt "$venv/installed.txt"; then
		echo "installing opengris-scaler $release"
		python3 -m venv --clear "$venv"
		"$venv/bin/pip" install --quiet --disable-pip-version-check --only-binary opengris-scaler \
			--constraint constraints.txt "opengris-scaler==$release" pyzmq
		cp constraints.txt "$venv/installed.txt"
	fi
done

go test -count=1 -timeout 8m -parallel 3 -v "$@" .

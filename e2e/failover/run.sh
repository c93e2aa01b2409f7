#!/usr/bin/env bash
# Three replicas on a real three-member etcd, through killed, frozen and cut-off leaders.
set -euo pipefail
cd "$(dirname "$0")"

if ! command -v etcd >/dev/null; then
	# Unpacked and not installed, because installing starts a server.
	unpacked=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/etcd
	if [[ ! -x $unpacked/usr/bin/etcd ]]; then
		mkdir -p "$unpacked"
		if [[ $EUID -eq 0 ]]; then apt-get update -qq; else sudo apt-get update -qq; fi
		(cd "$unpacked" && apt-get download etcd-server && dpkg-deb --extract ./*.deb .)
	fi
	PATH=$unpacked/usr/bin:$PATH
fi

exec go test -count=1 -v -timeout 20m "$@" ./...

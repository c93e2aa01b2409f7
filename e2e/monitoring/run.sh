#!/usr/bin/env bash
# Checks the dashboard against a Prometheus that scrapes the demo, and the alerts with promtool.
set -euo pipefail
cd "$(dirname "$0")"

if ! command -v prometheus >/dev/null || ! command -v promtool >/dev/null; then
	# Unpacked and not installed, because installing starts a server on every interface.
	unpacked=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/prometheus
	if [[ ! -x $unpacked/usr/bin/prometheus ]]; then
		mkdir -p "$unpacked"
		if [[ $EUID -eq 0 ]]; then apt-get update -qq; else sudo apt-get update -qq; fi
		(
			cd "$unpacked"
			packages=(prometheus)
			# Newer releases package promtool apart.
			if apt-cache show promtool 2>/dev/null | grep -q '^Package:'; then packages+=(promtool); fi
			apt-get download "${packages[@]}"
			for package in ./*.deb; do dpkg-deb --extract "$package" .; done
		)
	fi
	PATH=$unpacked/usr/bin:$PATH
fi

exec go test -count=1 -v "$@" ./...

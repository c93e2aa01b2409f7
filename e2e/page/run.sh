#!/usr/bin/env bash
# Drives the page in Debian's Chromium. With -screenshots DIR it also takes pictures: wide and narrow, light and dark.
set -euo pipefail
cd "$(dirname "$0")"

if ! command -v chromium >/dev/null; then
	as_root=(env DEBIAN_FRONTEND=noninteractive)
	if [[ $EUID -ne 0 ]]; then as_root=(sudo "${as_root[@]}"); fi
	"${as_root[@]}" apt-get update -qq
	"${as_root[@]}" apt-get install -qq --no-install-recommends chromium fonts-dejavu-core fonts-inter
fi

exec go test -count=1 -v . "$@"

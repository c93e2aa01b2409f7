# Sourced by the suites that need one of Debian's servers.

# need_debian PROGRAM PACKAGE puts a program on the PATH. The package is unpacked
# and not installed, because installing starts a server on every interface.
need_debian() {
	local program=$1 package=$2 unpacked=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/debian
	[[ :$PATH: == *:$unpacked/usr/bin:* ]] || PATH=$PATH:$unpacked/usr/bin
	command -v "$program" >/dev/null && return
	mkdir -p "$unpacked"
	if [[ $EUID -eq 0 ]]; then apt-get update -qq; else sudo apt-get update -qq; fi
	(cd "$unpacked" && apt-get download "$package" && dpkg-deb --extract "$package"_*.deb . && rm "$package"_*.deb)
}

need_etcd() { need_debian etcd etcd-server; }

need_prometheus() {
	need_debian prometheus prometheus
	# Newer releases package it apart.
	need_debian promtool promtool
}

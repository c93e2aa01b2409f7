#!/bin/bash
# Runs the suite on a real control plane.
#   run.sh [go test flags]   the tests
#   run.sh bench [flags]     reaction time in four set-ups (-objects N in each)
#   run.sh scale [flags]     standalone pools beside stock ScaledObjects (-pools N of each)
set -euo pipefail
cd "$(dirname "$0")"
bin=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/bin
mkdir -p "$bin"

source ../debian.sh
need_etcd
need_prometheus

build() { # NAME MODULE PACKAGE
  [ -x "$bin/$1" ] && return
  echo "building $1 into $bin, which takes minutes"
  go build -C "tools/$2" -ldflags='-s -w' -o "$bin/$1" "$3"
}
build kube-apiserver kube k8s.io/kubernetes/cmd/kube-apiserver
build kube-controller-manager kube k8s.io/kubernetes/cmd/kube-controller-manager
build keda-operator keda github.com/kedacore/keda/v2/cmd/operator
build keda-adapter keda github.com/kedacore/keda/v2/cmd/adapter
build helm helm helm.sh/helm/v4/cmd/helm

# Built here, since the tests have no network.
product=$(mktemp -d)
trap 'rm -rf "$product"' EXIT
go build -C ../.. -o "$product/" ./cmd/streamweave-scaler
export PATH=$product:$bin:$PATH

case ${1-} in
bench) go test -v -timeout 30m -run '^$' -bench Reaction -benchtime 1x . "${@:2}" ;;
scale) go test -v -timeout 90m -run '^$' -bench ManyPools -benchtime 1x . "${@:2}" ;;
*) go test -v -timeout 45m -count 1 . "$@" ;;
esac

#!/usr/bin/env bash
# Runs the ECS provider's own tests, and then the whole program, against moto.
set -euo pipefail
cd "$(dirname "$0")"

venv=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/moto
if ! cmp -s requirements.txt "$venv/installed.txt"; then
	python3 -m venv --clear "$venv"
	"$venv/bin/pip" install --quiet --disable-pip-version-check --requirement requirements.txt
	cp requirements.txt "$venv/installed.txt"
fi

log=$(mktemp)
MOTO_IAM_LOAD_MANAGED_POLICIES=true MOTO_EC2_LOAD_DEFAULT_AMIS=false AWS_EC2_METADATA_DISABLED=true \
	"$venv/bin/moto_server" --host 127.0.0.1 --port 0 >"$log" 2>&1 &
moto=$!
finish() {
	# Moto's own errors show only in its log.
	[[ $? -eq 0 ]] || grep -v 'HTTP/1.1' "$log" | tail -n 30 >&2 || true
	kill "$moto" 2>/dev/null || true
	wait "$moto" 2>/dev/null || true
	rm -f "$log"
}
trap finish EXIT

waits=0
until ECS_TEST_MOTO=$(grep -o -m1 'http://127\.0\.0\.1:[0-9]*' "$log"); do
	if ! kill -0 "$moto" 2>/dev/null || ((++waits > 1200)); then
		echo "moto did not start:" >&2
		exit 1
	fi
	sleep 0.1
done
export ECS_TEST_MOTO
echo "$(grep '^moto' requirements.txt) at $ECS_TEST_MOTO"

# One after the other, as moto's state is not safe for concurrent use.
go test -C ../.. -count=1 -parallel 8 "$@" ./providers/ecs
go test -count=1 -parallel 8 -v "$@" ./...

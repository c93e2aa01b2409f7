#!/usr/bin/env bash
# Runs ruff on all Python in the repository, and mypy on the Python that is not a test. It needs Python 3.11.
set -euo pipefail
cd "$(dirname "$0")/../.."

venv=${XDG_CACHE_HOME:-$HOME/.cache}/streamweave-scaler/lint
# pyzmq is here for its annotations.
tools=(ruff==0.17.8 mypy==2.5.0 "$(grep '^pyzmq==' e2e/scaler/constraints.txt)")
if [[ $(cat "$venv/installed.txt" 2>/dev/null) != "${tools[*]}" ]]; then
	echo "installing ${tools[*]}"
	python3 -m venv --clear "$venv"
	"$venv/bin/pip" install --quiet --disable-pip-version-check "${tools[@]}"
	echo "${tools[*]}" >"$venv/installed.txt"
fi

mapfile -d '' all < <(find . -name '.?*' ! -name .ci -prune -o -name '*.py' -print0)
typed=()
for file in "${all[@]}"; do
	case $file in
	*/test_*.py | *_test.py | */conftest.py) ;;
	*) typed+=("$file") ;;
	esac
done

"$venv/bin/ruff" check --no-cache --config e2e/scaler/ruff.toml "${all[@]}"
"$venv/bin/ruff" format --check --no-cache --config e2e/scaler/ruff.toml "${all[@]}"
"$venv/bin/mypy" --config-file e2e/scaler/mypy.ini --cache-dir "$venv/mypy-cache" "${typed[@]}"

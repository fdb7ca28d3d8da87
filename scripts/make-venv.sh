#!/usr/bin/env bash
# Make this checkout's .venv: the package and its tools, on top of the shared Firedrake build in $1.
set -euo pipefail

shared=$1/venv/bin/python
site_packages='import sysconfig; print(sysconfig.get_path("purelib"))'

echo "Installing frictionfield into .venv (about 1 min); log: .venv/install.log"
"$shared" -m venv .venv
"$shared" -c "$site_packages" >"$(.venv/bin/python -c "$site_packages")/shared-firedrake.pth"
# Firedrake keeps compiled kernels in the environment's .cache; checkouts share them.
mkdir -p "$1/kernels"
[ -e .venv/.cache ] || ln -s "$1/kernels" .venv/.cache
if ! .venv/bin/python -m pip install -e '.[dev]' >.venv/install.log 2>&1; then
  tail -n 30 .venv/install.log >&2
  exit 1
fi

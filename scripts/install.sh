#!/usr/bin/env bash
# Install Firedrake once for this machine, under the folder $1, and make this checkout's .venv on top of it.
# FIREDRAKE_FROM=conda-forge or FIREDRAKE_FROM=source allows only that way. By default they are tried in this order.
set -euo pipefail
mkdir -p "$1"
cache=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

from=${FIREDRAKE_FROM:-}
packages=$(grep -v '^ *#' environment.yml | cksum | cut -d ' ' -f 1)
conda=$cache/firedrake-2026.10.0-conda-$packages
built=$cache/firedrake-2026.10.0-py$("${PYTHON:-python3}" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

case $from in
  "" | conda-forge | source) ;;
  *) echo "FIREDRAKE_FROM is '$from', but must be conda-forge or source." >&2; exit 2 ;;
esac
if [ -z "$from" ] && [ -e "$built/stamps/dependencies" ] && [ ! -e "$conda/stamps/firedrake" ]; then
  from=source
fi

if [ "$from" != source ]; then
  status=0
  scripts/conda-firedrake.sh "$conda" || status=$?
  [ "$status" = 0 ] && exec scripts/make-venv.sh "$conda/env"
  [ "$status" = 3 ] && [ -z "$from" ] || exit "$status"
  echo "conda-forge's packages cannot be had here, so PETSc and Firedrake will be built from source instead."
  echo "That takes about 20 minutes, and needs Debian or Ubuntu and sudo. To try conda-forge again, stop this and run make."
fi
scripts/build-firedrake.sh "$built"
exec scripts/make-venv.sh "$built/venv"

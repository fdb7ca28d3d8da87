#!/usr/bin/env bash
# Make this checkout's .venv: the package and its tools, on top of the shared environment $1 that holds Firedrake.
set -euo pipefail
unset PYTHONPATH

shared=$1
state="$shared $(cat setup.cfg scripts/make-venv.sh scripts/startup.py frictionfield/_version.py | cksum)"
installed=$(cat .venv/installed 2>/dev/null || true)
[ "$installed" = "$state" ] && exit

echo "Installing frictionfield into .venv (about 1 min); log: .venv/install.log"
[ "$(readlink .venv/shared)" = "$shared" ] || "$shared/bin/python" -m venv --clear .venv
ln -sfn "$shared" .venv/shared

site_packages='import sysconfig; print(sysconfig.get_path("purelib"))'
site=$(.venv/bin/python -c "$site_packages")
cp scripts/startup.py "$site/_frictionfield_startup.py"
{
  "$shared/bin/python" -c "$site_packages"
  echo "import _frictionfield_startup"
} >"$site/shared-firedrake.pth"

# The ranks must be started by the MPI that PETSc was built with.
if [ -x "$shared/bin/mpiexec" ]; then
  printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$shared/bin/mpiexec" >.venv/bin/mpiexec
  chmod +x .venv/bin/mpiexec
fi

if ! .venv/bin/python -m pip install -e '.[dev]' >.venv/install.log 2>&1; then
  tail -n 30 .venv/install.log >&2
  exit 1
fi
echo "$state" >.venv/installed

#!/usr/bin/env bash
# Install Firedrake on conda-forge's PETSc, into the environment $1/env. It needs neither sudo nor conda.
# The exit status is 3 if conda-forge's packages cannot be had.
set -euo pipefail
scripts=$(cd "$(dirname "$0")" && pwd)
source "$scripts/stages.sh"

python=${PYTHON:-python3}
list=$scripts/../environment.yml
begin "$1"

with_conda() {
  local tool
  for tool in micromamba mamba conda; do
    command -v "$tool" || continue
    rm -rf "$base/env"
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true "$tool" env create --prefix "$base/env" --file "$list" && return
  done
  return 1
}

# py-rattler is conda's solver and installer as a Python library.
with_rattler() {
  local tools=$base/bootstrap pip_python=$python
  rm -rf "$base/env" "$tools"
  if "$python" -m venv "$tools/venv"; then pip_python=$tools/venv/bin/python; fi
  "$pip_python" -m pip install --only-binary :all: --target "$tools/site" 'py-rattler==0.28.*' pyyaml
  PYTHONPATH=$tools/site "$python" "$scripts/conda_environment.py" "$list" "$base/env" "$tools/downloads"
  rm -rf "$tools"
}

install_packages() { with_conda || with_rattler; }

install_firedrake() { "$scripts/pip-firedrake.sh" "$base/env"; }

stage 1/2 packages "1 min" 3
stage 2/2 firedrake "2 min"

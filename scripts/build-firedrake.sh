#!/usr/bin/env bash
# Build PETSc and Firedrake from source on Debian's libraries, into the virtual environment $1/venv.
# This is the slow way, for a machine that cannot use conda-forge's PETSc.
set -euo pipefail
source "$(dirname "$0")/stages.sh"

python=${PYTHON:-python3}
begin "$1"
mkdir -p "$base/wheels"

debian_packages=(
  build-essential cmake gfortran bison flex ninja-build pkg-config zlib1g-dev python3-dev python3-venv
  libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev libmumps-dev libscalapack-openmpi-dev
  libmetis-dev libptscotch-dev libsuitesparse-dev libhwloc-dev
  libglu1-mesa libgl1 libxft2 libxinerama1 libxcursor1 libxrender1
)

debian_is_ready() {
  [ "$(dpkg-query -W -f='${db:Status-Status}\n' "${debian_packages[@]}" 2>/dev/null | grep -cx installed)" \
    = "${#debian_packages[@]}" ]
}

install_debian() {
  local root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" = 0 ] || root=(sudo "${root[@]}")
  "${root[@]}" dpkg --configure -a
  "${root[@]}" apt-get update
  "${root[@]}" apt-get install -y --no-install-recommends "${debian_packages[@]}"
}

install_tools() {
  "$python" -m venv "$base/venv"
  pip install --upgrade pip
  pip install 'setuptools>=77' wheel patchelf Cython numpy pkgconfig pybind11 rtree mpi4py petsctools firedrake-rtree
}

# build NAME REQUIREMENT [pip options]: compile one wheel and install it.
build() {
  local name=$1
  shift
  pip wheel -v --no-deps --no-cache-dir -w "$base/wheels" "$@"
  pip install --no-deps --force-reinstall "$base/wheels/$name"-*.whl
}

install_petsc() {
  local hdf5 options
  hdf5=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
  options=(
    --with-fortran-bindings=0 --with-x=0 --with-strict-petscerrorcode
    --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2 "--with-make-np=$(nproc)"
    --with-zlib --with-metis --with-mumps --with-scalapack-lib=-lscalapack-openmpi
    --with-hdf5-include=/usr/include/hdf5/openmpi "--with-hdf5-lib=[$hdf5/libhdf5.so,$hdf5/libhdf5_hl.so]"
    --with-ptscotch-include=/usr/include/scotch
    "--with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libesmumps.so,libscotch.so,libscotcherr.so]"
    --with-suitesparse-include=/usr/include/suitesparse
    "--with-suitesparse-lib=[libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libbtf.so,libccolamd.so,libcolamd.so,libcamd.so,libamd.so,libsuitesparseconfig.so]"
  )
  PETSC_CONFIGURE_OPTIONS="${options[*]}" build petsc petsc==3.26.0 --no-build-isolation
}

install_petsc4py() { CFLAGS="-O1 -g0" build petsc4py petsc4py==3.26.0 --no-build-isolation; }

install_h5py() {
  CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" \
    build h5py h5py --no-binary h5py --no-build-isolation
}

install_libsupermesh() { build libsupermesh libsupermesh; }

install_firedrake() {
  CC=mpicc CXX=mpicxx CFLAGS="-O2 -g0" build firedrake firedrake==2026.10.0 --no-build-isolation
}

install_dependencies() {
  pip install firedrake==2026.10.0
  python -c 'import firedrake'
}

if ! command -v dpkg-query >/dev/null; then
  echo "This build needs Debian or Ubuntu. Elsewhere, install Firedrake and run 'pip install .'" >&2
  exit 1
fi
debian_is_ready && touch "$base/stamps/debian" || rm -f "$base/stamps/debian"
stage 1/8 debian "1 min"
python=$(command -v "$python")
export PATH=$base/venv/bin:$PATH
stage 2/8 tools "30 s"
stage 3/8 petsc "7 min"
stage 4/8 petsc4py "3 min"
stage 5/8 h5py "2 min"
stage 6/8 libsupermesh "20 s"
stage 7/8 firedrake "2 min"
stage 8/8 dependencies "30 s"

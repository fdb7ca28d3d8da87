#!/usr/bin/env bash
# Compile Firedrake against the PETSc of the conda environment $1, which was made from environment.yml.
set -euo pipefail

export PATH=$1/bin:$PATH PETSC_DIR=$1 OMPI_CC=gcc OMPI_CXX=g++ PYTHONNOUSERSITE=1
unset PETSC_ARCH
firedrake=firedrake==2026.10.0

# Firedrake's C does not compile with Cython 3.3.0.
python -m pip install 'setuptools>=77' wheel patchelf 'Cython>=3.3.2' pkgconfig pybind11 rtree petsctools firedrake-rtree
# These two link to this environment's libraries, so a wheel that pip kept from another must not be used.
python -m pip install --no-cache-dir libsupermesh
# Firedrake's dependencies come afterwards, because some of them can only be built in isolation.
CC=mpicc CXX=mpicxx CFLAGS="-O1 -g0" python -m pip install --no-cache-dir --no-deps --no-build-isolation "$firedrake"
python -m pip install "$firedrake"
python -c 'import firedrake'

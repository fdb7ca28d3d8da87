"""Set the variables that Firedrake needs, so that the programs in `.venv/bin` work without activating anything.

`make-venv.sh` copies this file into `.venv`, whose Python imports it as it starts. `.venv/shared` is a link to the
environment that holds Firedrake.
"""

import os
import sys
import zlib


def processor() -> str:
    """A name for this processor's model and instruction set.

    PyOP2 compiles with `-march=native` but leaves the processor out of its cache key. A kernel from another machine
    that shares the home folder, as the nodes of a cluster do, could therefore stop with an illegal instruction.
    """
    described = []
    try:
        with open("/proc/cpuinfo", "rb") as lines:
            for line in lines:
                if not line.strip():
                    break
                if line.startswith((b"model name", b"flags", b"CPU part", b"Features")):
                    described.append(line)
    except OSError:
        described.append(os.uname().nodename.encode())
    return f"{os.uname().machine}-{zlib.crc32(b''.join(described)):08x}"


def prepare() -> None:
    shared = os.path.realpath(os.path.join(sys.prefix, "shared"))
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("FIREDRAKE_CACHE_DIR", os.path.join(os.path.dirname(shared), "kernels", processor()))
    if os.path.isdir(os.path.join(shared, "conda-meta")):
        first = [os.path.join(sys.prefix, "bin"), os.path.join(shared, "bin")]
        others = [folder for folder in os.environ.get("PATH", os.defpath).split(os.pathsep) if folder not in first]
        # PyOP2 chooses its flags by the compiler's name, and does not know conda-forge's long one.
        os.environ.update(PATH=os.pathsep.join(first + others), PETSC_DIR=shared, OMPI_CC="gcc", OMPI_CXX="g++")
        os.environ.pop("PETSC_ARCH", None)


prepare()

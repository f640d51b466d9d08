#!/usr/bin/env bash
# Usage: ./firedrake-install.sh [COMMAND...]
#
# Installs whatever is missing, then runs COMMAND with Firedrake and this checkout.
# docs/install.md describes the folders and the settings.
set -euo pipefail

FIREDRAKE_VERSION=2026.10.0
PETSC_VERSION=3.26.0
DEBIAN_PACKAGES=(
  build-essential gfortran pkg-config cmake python3 python3-dev python3-venv zlib1g-dev
  libopenmpi-dev openmpi-bin libopenblas-dev libscalapack-openmpi-dev libptscotch-dev
  libmumps-ptscotch-dev libsuitesparse-dev libhdf5-openmpi-dev
  pocl-opencl-icd ocl-icd-libopencl1
)

checkout=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
home=$(readlink -m "${FDSOLID_HOME:-${XDG_DATA_HOME:-$HOME/.local/share}/fdsolid}" 2>/dev/null) ||
  home=${FDSOLID_HOME:-$HOME/.local/share/fdsolid}
build=$home/firedrake-$FIREDRAKE_VERSION
pins=$checkout/constraints.txt

say() { printf 'firedrake-install: %s\n' "$*" >&2; }
die() { say "$@"; exit 1; }
digest() { cksum | tr ' ' -; }

# Shows the latest line of its input every half minute.
heartbeat() {
  local start=$SECONDS next=$((SECONDS + 30)) line latest=
  while read -r -t 5 line || (($? > 128)); do
    latest=${line:-$latest}
    if ((SECONDS >= next)); then
      say "  $((SECONDS - start)) s: ${latest:0:70}"
      next=$((SECONDS + 30))
    fi
  done
}

# step FOLDER NAME TITLE FUNCTION: run FUNCTION unless an earlier call finished it.
# The lock makes a second clone wait for the first instead of building over it.
step() {
  local folder=$1 name=$2 title=$3 action=$4
  [[ -e $folder/done/$name ]] && return
  mkdir -p "$folder/done" "$folder/logs" || die "cannot write to $folder; set FDSOLID_HOME to a folder of yours"
  (
    if command -v flock >/dev/null && ! flock -n 9; then
      say "waiting for another installation in $folder"
      flock 9
    fi
    [[ -e $folder/done/$name ]] && exit
    local log=$folder/logs/$name.log
    say "$title"
    set +e # Tested with `if`, the action would run on past its own errors.
    (set -e; cd "$folder"; "$action") </dev/null 2>&1 | tee "$log" | heartbeat
    if ((PIPESTATUS[0])); then
      tail -n 20 "$log" >&2
      die "this step failed; its log is $log. The next call resumes here."
    fi
    touch "$folder/done/$name"
  ) 9>"$folder/lock"
}

os_release=${FDSOLID_OS_RELEASE:-/etc/os-release}

require_debian() {
  grep -qsE '^ID(_LIKE)?=.*(debian|ubuntu)' "$os_release" ||
    die "the automatic build needs Debian or Ubuntu. Here, install Python 3.11 or later, C, C++ and
Fortran compilers, MPI, BLAS and LAPACK, parallel HDF5, PETSc $PETSC_VERSION with MUMPS, ScaLAPACK,
PT-Scotch and SuiteSparse, then Firedrake $FIREDRAKE_VERSION and Netgen (ngsPETSc), as
https://www.firedrakeproject.org/install describes. Activate that environment and call this again."
}

new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

has_headers_and_venv() {
  "$1" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null
}

# Debian 12 and Ubuntu 23.04 were the first whose own Python is new enough.
packaged_python_is_new_enough() {
  local ID='' VERSION_ID=''
  # shellcheck source=/dev/null
  . "$os_release"
  case $ID:${VERSION_ID%%.*} in
    debian:[0-9] | debian:1[01] | ubuntu:1[0-9] | ubuntu:2[0-2]) return 1 ;;
  esac
}

# Prints the Python to build with. The system's own gets its headers and venv module from
# system_packages, which also installs it if it is not there.
choose_python() {
  local python system=/usr/bin/python3 candidates
  candidates=("$system" python3 python3.13 python3.12 python3.11)
  [[ ! ${FDSOLID_PYTHON:-} ]] || candidates=("$FDSOLID_PYTHON")
  for python in "${candidates[@]}"; do
    if new_enough "$python" && { [[ $python == "$system" ]] || has_headers_and_venv "$python"; }; then
      realpath --no-symlinks "$(command -v "$python")"
      return
    fi
  done
  if [[ ! ${FDSOLID_PYTHON:-} && ! -e $system ]] && packaged_python_is_new_enough; then
    echo "$system"
    return
  fi
  die "Firedrake needs Python 3.11 or later, with its headers and venv module, and ${candidates[0]} is \
$("${candidates[0]}" --version 2>/dev/null || echo "not there"). Nothing was installed. Install such \
a Python (on Ubuntu 22.04: python3.11-dev and python3.11-venv), and name it in FDSOLID_PYTHON."
}

system_packages() {
  local installed package missing=() as_root=()
  installed=$(dpkg-query -W -f '${Package} ${db:Status-Status}\n' "${DEBIAN_PACKAGES[@]}" 2>/dev/null || true)
  for package in "${DEBIAN_PACKAGES[@]}"; do
    [[ $'\n'$installed == *$'\n'"$package installed"* ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID)); then
    command -v sudo >/dev/null || die "ask an administrator to run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "installing system packages: ${missing[*]}"
  "${as_root[@]}" sh -c 'export DEBIAN_FRONTEND=noninteractive
    dpkg --configure -a; apt-get -q update
    apt-get -q -y -o DPkg::Lock::Timeout=600 install --no-install-recommends "$@"' sh "${missing[@]}" </dev/null >&2 ||
    die "could not install them; as root, run: apt-get install ${missing[*]}"
}

build_pip() { "$build/venv/bin/python" -m pip "$@" --constraint "$pins"; }

make_venv() {
  "$build_python" -m venv --clear venv
  build_pip install --upgrade pip setuptools wheel Cython numpy pkgconfig pybind11 mpi4py hatchling
}

configure_petsc() {
  local lib
  lib=/usr/lib/$(gcc -print-multiarch)
  rm -rf "$PETSC_DIR"
  env -u PETSC_DIR -u PETSC_ARCH venv/bin/python -m pip download --no-deps --no-build-isolation --no-binary :all: "petsc==$PETSC_VERSION"
  tar xf "petsc-$PETSC_VERSION.tar.gz"
  cd "$PETSC_DIR"
  python ./configure --with-debugging=0 --{C,CXX,F}OPTFLAGS=-O2 --with-make-np="$(nproc)" \
    --with-{fortran-bindings,x,c2html,cuda,cudac}=0 --with-zlib=1 \
    --with-blaslapack-lib=-lopenblas --with-scalapack-lib=-lscalapack-openmpi \
    --with-hdf5-include=/usr/include/hdf5/openmpi \
    --with-hdf5-lib="[$lib/hdf5/openmpi/libhdf5_hl.so,$lib/hdf5/openmpi/libhdf5.so]" \
    --with-ptscotch-include=/usr/include/scotch \
    --with-ptscotch-lib="[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so]" \
    --with-mumps-include=/usr/include \
    --with-mumps-lib="[libdmumps_ptscotch.so,libmumps_common_ptscotch.so,libpord_ptscotch.so]" \
    --with-suitesparse-include=/usr/include/suitesparse \
    --with-suitesparse-lib="[libspqr.so,libumfpack.so,libamd.so,libcholmod.so,libklu.so]"
}

compile_petsc() { make -C "$PETSC_DIR" all; }

# pip's wheel cache would hand back a binary linked to some other PETSc or MPI.
compile_petsc4py() { CFLAGS=-O1 build_pip install --no-cache-dir --no-build-isolation petsc4py; }

compile_h5py() {
  CC=mpicc CFLAGS=-O1 HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
    build_pip install --no-cache-dir --no-build-isolation --no-binary h5py h5py
}

compile_firedrake() {
  build_pip install petsctools firedrake-rtree rtree libsupermesh
  CC=mpicc CXX=mpicxx build_pip install --no-cache-dir --no-build-isolation "firedrake[vtk]==$FIREDRAKE_VERSION"
}

# Netgen has wheels for only some machines, and pip cannot build it.
install_netgen() {
  build_pip install matplotlib meshio pytest pytest-xdist ruff mypy
  rm -f without-netgen
  build_pip install --only-binary netgen-mesher,netgen-occt ngsPETSc || touch without-netgen
}

say_if_without_netgen() {
  [[ -e $build/without-netgen ]] || return 0
  say "going on without Netgen, of which pip could install no wheel on this $(uname -m) machine. STEP
and .vol files, suspensions, and the experiments that mesh with Netgen will not run; all else will.
$build/logs/netgen.log has pip's reason. To try again, delete $build/done/netgen."
}

build_firedrake() {
  local build_python finished=
  [[ ! -e $build/done/netgen ]] || finished=yes
  require_debian
  [[ -e $build/done/venv ]] || build_python=$(choose_python)
  system_packages
  export PETSC_DIR=$build/petsc-$PETSC_VERSION PETSC_ARCH=arch-opt PATH=$build/venv/bin:$PATH
  [[ $finished ]] || say "building Firedrake $FIREDRAKE_VERSION in $build (about 15 minutes on two cores)"
  step "$build" venv "[1/7] Python environment" make_venv
  step "$build" configure "[2/7] configuring PETSc" configure_petsc
  step "$build" petsc "[3/7] compiling PETSc" compile_petsc
  step "$build" petsc4py "[4/7] compiling petsc4py" compile_petsc4py
  step "$build" h5py "[5/7] compiling h5py" compile_h5py
  step "$build" firedrake "[6/7] compiling Firedrake" compile_firedrake
  step "$build" netgen "[7/7] Netgen and the other libraries" install_netgen
  [[ $finished ]] || say_if_without_netgen
}

# The Python of the active environment, if that has Firedrake.
active_python() {
  local python
  python=$(command -v python3 || command -v python) || return 0
  if [[ -f ${python%/bin/*}/base-python ]]; then # A call from within another call.
    cat "${python%/bin/*}/base-python"
  else
    (cd / && "$python" -c 'import importlib.util as u, sys
if u.find_spec("firedrake"): print(sys.executable)' 2>/dev/null) || true
  fi
}

# A small environment on top of the one with Firedrake, so that each clone runs its own code.
install_checkout() {
  "$base" -m venv --without-pip .
  "$base" - "$layer" <<'PYTHON'
import pathlib, site, sys, sysconfig

layer = pathlib.Path(sys.argv[1])
folders = [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE) + site.getsitepackages()
(packages,) = layer.glob("lib/python*/site-packages")
(packages / "firedrake-base.pth").write_text(f"import site; list(map(site.addsitedir, {folders!r}))\n")
# Commands such as pytest must start this environment's Python, or they miss the checkout.
for script in pathlib.Path(sysconfig.get_path("scripts")).iterdir():
    twin = layer / "bin" / script.name
    if sys.prefix == "/usr" or twin.exists() or not script.is_file() or script.stat().st_size > 5000:
        continue
    text = script.read_bytes()
    if text.startswith(b"#!") and b"sys.exit(" in text and b"python" in text[:500]:
        twin.write_text(f'#!/bin/sh\nexec "{layer}/bin/python" "{script}" "$@"\n')
        twin.chmod(0o755)
PYTHON
  bin/python -m pip --version || bin/python -m ensurepip
  local install=(bin/python -m pip install)
  [[ $base != "$build/venv/bin/python" ]] || install+=(--constraint "$pins")
  "${install[@]}" --no-build-isolation --editable "${checkout}[dev]" ||
    "${install[@]}" --editable "${checkout}[dev]" ||
    "${install[@]}" --no-build-isolation --editable "$checkout"
  # An fdsolid that is installed in the environment below would be found first.
  if [[ $(bin/python -c 'import importlib.util as u; print(u.find_spec("fdsolid").origin)') != "$checkout"/* ]]; then
    ln -sfn "$checkout/fdsolid" "$(echo lib/python*/site-packages)/fdsolid"
  fi
  # pip does this for any other install. Where Python may not, each run would take a second longer.
  bin/python -m compileall -q "$checkout"/{fdsolid,formulations,materials} || true
  echo "$base" >base-python
}

((EUID)) || export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
base=$(active_python)
if [[ ! $base || $base == "$build/venv/bin/python" ]]; then
  base=$build/venv/bin/python
  build_firedrake
elif ! new_enough "$base"; then
  die "fdsolid needs Python 3.11 or later, and the active Firedrake is in $("$base" --version), at $base.
Nothing was installed. Activate a newer environment, or none, so that Firedrake is built."
fi
layer=$home/checkouts/$(echo "$base $checkout" | digest)
step "$layer" "$(cat "$checkout/pyproject.toml" "$pins" | digest)" "installing $checkout" install_checkout

export VIRTUAL_ENV=$layer PATH=$layer/bin:${base%/*}:$PATH
export FIREDRAKE_CACHE_DIR=${FIREDRAKE_CACHE_DIR:-$home/cache/$(echo "$base" | digest)}
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1} OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}
# Let Open MPI 4 and 5 start more ranks than there are cores.
export OMPI_MCA_rmaps_base_oversubscribe=${OMPI_MCA_rmaps_base_oversubscribe:-1}
export PRTE_MCA_rmaps_default_mapping_policy=${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}

(($#)) || { say "ready. Try: $0 fdsolid run twisting-column"; exit; }
exec "$@"

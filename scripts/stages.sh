# Sourced by the install scripts. Each stage leaves a stamp, so an interrupted install resumes where it stopped.

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMP_NUM_THREADS=1
unset PETSC_DIR PETSC_ARCH PYTHONPATH MAKEFLAGS MAKELEVEL MFLAGS

# begin FOLDER: take the folder's lock, and keep the stamps and the log there.
begin() {
  base=$1
  log=$base/build.log
  mkdir -p "$base/stamps"
  exec 9>"$base/lock"
  flock -n 9 || { echo "Waiting for another install in $base"; flock 9; }
}

# stage PLACE NAME DURATION [STATUS]: run install_NAME unless it is stamped, and exit with STATUS if it fails.
stage() {
  [ -e "$base/stamps/$2" ] && return
  local start=$SECONDS job ticker
  echo "[$1] $2 (about $3); log: $log"
  (
    while sleep 1 && kill -0 $$; do
      (((SECONDS - start) % 60)) || echo "      $2: $(((SECONDS - start) / 60)) min so far"
    done
  ) 9>&- 2>/dev/null &
  ticker=$!
  set +e
  (set -e; "install_$2") >>"$log" 2>&1
  job=$?
  set -e
  kill "$ticker" 2>/dev/null || true
  if [ "$job" != 0 ]; then
    tail -n 30 "$log" >&2
    echo "Stage $2 failed; the whole log is $log. Run make again to resume from here." >&2
    exit "${4:-1}"
  fi
  touch "$base/stamps/$2"
}

# For the scripts that run in the guest. They only act and save; the tests on the host judge.
set -eu
PS4='+ $SECONDS '
set -x

until_true() {
  { set +x; } 2>/dev/null
  until "$@" >/dev/null 2>&1; do sleep 0.5; done
  set -x
}
get() { curl --fail --silent --show-error "${@:2}" "http://127.0.0.1:9479$1"; }
# The first request may join a snapshot that the record began earlier.
snapshot() { get /debug/pprof/heap >/dev/null && get /debug/pprof/heap; }
leak() { echo "$*" >/sys/module/hoard/parameters/take; }

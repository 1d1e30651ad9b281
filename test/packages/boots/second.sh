# The agent has started early. The record of the crash is read, and the container then takes over.
get /debug/pprof/heap >early.pb.gz
journalctl --boot --output cat >journal.txt
cp -rL /var/lib/trace-pages record
dpkg --remove trace-pages
systemctl show trace-pages -p ActiveState >removed.txt
find /etc/systemd/system -type l -name trace-pages.service >>removed.txt

# What kubelet would have set up for a pod, and for the DaemonSet's volumes.
uid=3f8a1c52-7b0e-4d19-9c64-a2e5d07b41f3
id=$(printf 'c0ffee%058d' 7)
rm /var/lib/trace-pages
mkdir -p /run/secrets/trace-pages /var/lib/trace-pages "/var/log/pods/shop_db-0_$uid" /var/log/containers
touch "/var/log/containers/db-0_shop_postgres-$id.log"
echo sesame >/run/secrets/trace-pages/token
in_pod() { systemd-run --quiet --scope --slice "kubepods-burstable-pod${uid//-/_}.slice" --unit "cri-containerd-$id" "$@"; }

mapfile -t arguments <podman-arguments.txt
podman run --detach "${arguments[@]}" >container-id.txt
pid=$(podman inspect --format "{{.State.Pid}}" trace-pages)
get() { nsenter --target "$pid" --net curl --fail --silent -H 'Authorization: Bearer sesame' "http://127.0.0.1:9479$1"; }
until_true get /healthz
in_pod fallocate -l 24M /dev/shm/db
snapshot >container.pb.gz
get /metrics >container-metrics.txt
cat "/proc/$pid/status" >container-status.txt
cgroup=/sys/fs/cgroup$(cut -d : -f 3 "/proc/$pid/cgroup")
cat "$cgroup"/memory.{peak,max} >container-memory.txt

podman exec trace-pages trace-pages --cgroup /kubepods.slice --format json -- sh -c 'touch /var/lib/trace-pages/go; until [ -e /var/lib/trace-pages/done ]; do sleep 0.5; done' >filtered.json &
until_true ls /var/lib/trace-pages/go
in_pod fallocate -l 8M /dev/shm/inside
fallocate -l 5M /dev/shm/outside
touch /var/lib/trace-pages/done
wait $!
podman stop --time 120 trace-pages
podman inspect --format '{{.State.ExitCode}}' trace-pages >container-exit.txt
cp -r /var/lib/trace-pages container-record

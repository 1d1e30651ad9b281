# Joins the cluster as a node. A pod then takes memory, and the node runs short of it.
hostname node-7
interface=$(ls /sys/class/net | grep -vx lo)
ip link set "$interface" up
ip address add 10.0.2.15/24 dev "$interface"
ip route add default via 10.0.2.2

mkdir -p /etc/cni/net.d
cp boots/network.conflist /etc/cni/net.d
cp boots/containerd.toml /etc/containerd/config.toml
systemctl restart containerd
for image in /images/*; do ctr --namespace k8s.io images import "$image"; done
cp boots/kubelet.yaml kubeconfig /etc
systemd-run --quiet --unit kubelet kubelet --config /etc/kubelet.yaml --kubeconfig /etc/kubeconfig --node-ip 10.0.2.15
trap 'journalctl --unit kubelet --output cat >kubelet.txt' EXIT

api() { curl --fail --silent --insecure -H "Authorization: Bearer $(<api-token)" "${@:2}" "https://10.0.2.100:6443/api/v1/$1"; }
pod_in() { api "namespaces/$1/pods" | jq '.items[0]'; }
pod_has() { pod_in "$1" | jq --exit-status "$2"; }
until_true pod_has kube-system '.status.containerStatuses[0].ready'
address=$(pod_in kube-system | jq --raw-output .status.podIP)
get() { curl --fail --silent --show-error -H 'Authorization: Bearer sesame' "http://$address:9479$1"; }
curl --silent --output /dev/null --write-out '%{http_code}' "http://$address:9479/metrics" >without-token.txt

api namespaces/shop/pods -H 'Content-Type: application/yaml' --data-binary @boots/pod.yaml >/dev/null
has_allocated() { grep allocated /var/log/pods/shop_db-0_*/postgres/0.log; }
until_true has_allocated
snapshot >agent.pb.gz
get /metrics >metrics.txt

# This leaves half of what kubelet insists on, and evicting pods does not give it back.
mount -t tmpfs -o size=100% tmpfs /mnt
awk '/^MemAvailable/ { print int($2 / 1024) - 512 }' /proc/meminfo >filled-mib.txt
fallocate -l "$(<filled-mib.txt)M" /mnt/fill
until_true pod_has shop '.status.phase == "Failed"'
has_spared() { journalctl --unit kubelet | grep 'cannot evict a critical pod'; }
until_true has_spared
pod_in shop >workload.json
pod_in kube-system >agent.json
snapshot >short.pb.gz
cp -r /var/lib/trace-pages record

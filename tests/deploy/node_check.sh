#!/bin/sh
# Runs as root in a guest that is a node of Kubernetes without a cluster.
set -eu
trap 'journalctl -u kubelet --no-pager -n 30; tail -n 20 /var/log/containers/*' EXIT

eventually() {
  tries=0
  until "$@" >/dev/null 2>&1; do
    [ $((tries += 1)) -lt 30 ]
    sleep 5
  done
}
# Plain `jq -e` succeeds on no input.
holds() { jq -e --null-input "input | $1"; }
pod_is() {
  curl --silent 127.0.0.1:10255/pods | holds "any(.items[] | select(.metadata.name == \"$1\").status; $2)"
}
ask() {
  id=$(ctr -n k8s.io containers list --quiet 'labels."io.kubernetes.container.name"==flashcast')
  ctr -n k8s.io tasks exec --exec-id "ask-$1" "$id" flashcast "$@"
}
wrote() {
  ask who --by "$1" --json | holds "any(.devices.vda[]; $2 and .written_bytes == 24 * 1024 * 1024)"
}

eventually ctr version
ctr -n k8s.io images import /root/images.tar
# The guest has no network, but a node needs an address.
ip address add 192.0.2.1 dev lo
systemd-run --unit kubelet kubelet --config /root/kubelet.json --node-ip 192.0.2.1
eventually pod_is flashcast-node-1 '.containerStatuses[0] | .ready and .restartCount == 0'
cp /root/writer.json /root/pods
eventually pod_is db-node-1 '.phase == "Succeeded"'

ask doctor
ask who --by container --since 1h
ask who --by file --limit 3
ask doctor --json | holds '.ok and all(.findings[] | select(.subject == "container"); .level != "warning")'
ask status --json | holds '.host == "node-1" and .problems == []'
wrote container '.name == "shop/db-node-1/importer"'
wrote cgroup '(.name | test("kubepods-besteffort-pod.*cri-containerd-")) and .container == "shop/db-node-1/importer"'
wrote file '(.name | startswith("/var/lib/kubelet/pods/")) and .file_in_claim == "shop/db-node-1/scratch:/table"'
wrote claim '.name == "shop/db-node-1/scratch"'
trap - EXIT
systemctl stop kubelet
systemctl kill --signal KILL kubepods.slice
echo 'every node check passed'

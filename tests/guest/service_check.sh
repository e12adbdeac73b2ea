#!/bin/sh
# Runs as root in a guest with real systemd, and does what an operator would.
set -eux
trap 'journalctl -u flashcast --no-pager -n 40' EXIT

eventually() {
  tries=0
  until "$@"; do
    [ $((tries += 1)) -lt 120 ]
    sleep 1
  done
}
# Plain `jq -e` succeeds on no input.
holds() { jq -e --null-input "input | $1"; }
drive() { flashcast status --json | holds ".devices.nvme0n1 | $1"; }
property() { systemctl show --value --property "$1" flashcast; }
restarted() { [ "$(property NRestarts)" = "$1" ] && systemctl is-active flashcast; }
load() {
  for size in 4k 256k; do dd if=/dev/nvme0n1 of=/dev/null bs=$size count=200 iflag=direct 2>&1; done
}
trained() { load && drive '.model_version > 0'; }
as_nobody() { setpriv --reuid=nobody --regid=nogroup "$@"; }

# It starts with no configuration, as its own user, with two capabilities.
dpkg --install /root/flashcast.deb
systemctl is-active flashcast
systemctl is-enabled flashcast
pid=$(property MainPID)
[ "$(stat -c %U "/proc/$pid/task")" = flashcast ]
grep 'CapEff:.000000c000000000' "/proc/$pid/status"
drive '.health == "healthy"'

# It serves its group, and nobody else.
(while load >/dev/null; do :; done) &
as_nobody --groups=flashcast flashcast watch predict/nvme0n1 --count 3 >/tmp/seen
kill $!
grep -m 1 'nvme0n1 .* read' /tmp/seen
as_nobody --groups=flashcast test -r /run/flashcast/forecast/nvme0n1
as_nobody --groups=flashcast python3 -c 'import flashcast as f, time
drive = f.Forecast("nvme0n1")
assert any(drive.is_live() or time.sleep(0.1) for _ in range(300))'
as_nobody --clear-groups flashcast status 2>&1 | grep 'join the daemon.s group'
as_nobody --clear-groups test ! -r /run/flashcast/forecast/nvme0n1

# The sandbox leaves it the reasons of waits, and the command lines.
dd if=/dev/nvme0n1 of=/dev/null bs=64k count=300 iflag=direct
flashcast blocked --json | holds '.warnings == [] and
  any(.processes[]; .reasons.read > 0 and (.command // "" | startswith("dd if=/dev/nvme0n1")))'

# A bad reload fails and changes nothing. A good one applies.
echo 'retrain_evry = "2s"' >/etc/flashcast/flashcast.toml
if systemctl reload flashcast; then exit 1; fi
journalctl --sync
journalctl -u flashcast --priority err | grep "nearest is 'retrain_every'"
echo 'retrain_every = "2s"' >/etc/flashcast/flashcast.toml
systemctl reload flashcast
eventually trained
[ "$(property MainPID)" = "$pid" ]
grep 'policy.* 5$' "/proc/$pid"/task/*/sched # The retrainer is in the idle class.

# It comes back with its model after a kill, and after a hang.
version=$(drive .model_version)
kill -9 "$pid"
eventually restarted 1
drive ".model_version >= $version and .model.accepted == 0"
sleep 35
restarted 1
kill -STOP "$(property MainPID)"
eventually restarted 2
journalctl -u flashcast | grep -i 'watchdog timeout'

# Python finds the module by itself.
fresh() {
  load && python3 -c 'import flashcast as f; assert f.Forecast("nvme0n1").estimate(f.Op.READ, 4096)'
}
eventually fresh

# The guides' way to read a drive's own wear.
systemctl enable --now flashcast-wear
systemctl restart flashcast
eventually drive '.placement.wear_source == "drive"'
# Its sandbox lets smartctl read a SATA drive, though QEMU's has no counter of wear.
sata_is_read() { journalctl -u flashcast-wear | grep 'sda: no counter of its wear'; }
eventually sata_is_read

flashcast layout example 2>&1 | grep 'install the package flashcast-layout'
dpkg --install /root/layout.deb
flashcast layout example | holds '.objects | length == 12'
dpkg --purge flashcast-layout

# A reinstall keeps the configuration and the model. A purge leaves nothing.
dpkg --install /root/flashcast.deb
grep retrain_every /etc/flashcast/flashcast.toml
drive ".model_version >= $version"
dpkg --purge flashcast
test ! -e /var/lib/flashcast -a ! -e /run/flashcast -a ! -e /etc/flashcast
test ! -e /usr/lib/python3/dist-packages/flashcast

# An upgrade from the last release keeps its configuration and all that it had learned.
dpkg --install /root/released.deb
printf 'retrain_every = "2s"\nrecord.max_size = "64MiB"\n' >/etc/flashcast/flashcast.toml
systemctl restart flashcast
dd if=/dev/zero of=/dev/nvme0n1 bs=64k count=1024 oflag=direct
learned() { trained && drive '.reference_classes > 0 and .streams.drive_writes > 0 and .placement.worn_gb > 0'; }
eventually learned
state='{model_version, reference_classes, writes: .streams.drive_writes, worn: .placement.worn_gb, health}'
before=$(drive "$state")
released=$(flashcast status --json | jq .version)
dpkg --install --force-confold /root/flashcast.deb
flashcast status --json | holds ".version != $released"
grep retrain_every /etc/flashcast/flashcast.toml
sleep 5 # Wear is reported at a retrain.
drive "$state"
drive "($before) as \$old | .model_version >= \$old.model_version and .model.accepted == 0
  and .reference_classes >= \$old.reference_classes and .streams.drive_writes >= \$old.writes
  and .placement.worn_gb >= \$old.worn and .health == \"healthy\""
flashcast who --json --device nvme0n1 --since 1h |
  holds 'any(.devices.nvme0n1[]; .name == "dd" and .written_bytes == 64 * 1024 * 1024)'
flashcast inspect --json "$(drive .recording.folder | tr -d '"')" |
  holds '.devices[0].operations.write.bytes == 64 * 1024 * 1024'
test -z "$(find /var/lib/flashcast -name '*.damaged*')"
set +x
echo 'every service check passed'

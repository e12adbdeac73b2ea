#!/bin/busybox sh
# shellcheck shell=sh
# A guest's first process.
set -e
/bin/busybox --install -s /bin
mkdir -p /dev /proc /sys /new
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
modprobe -a virtio_pci nvme
modprobe -q crc32c_generic || true # Newer kernels have no such module.

if [ ! -e /job ]; then
  modprobe -a virtio_blk ext4 overlay ahci sd_mod
  mount -t ext4 /dev/vda /new
  exec switch_root /new /sbin/init
fi

echo /bin/modprobe >/proc/sys/kernel/modprobe
modprobe -a md_mod 9pnet_virtio 9p sd_mod dm_mod loop ext4 xfs btrfs sg nvmet virtio_blk
# With many processors, it is like a RAID adapter: many queues with one pool of tags.
[ "$(nproc)" -lt 16 ] || adapter="submit_queues=$(nproc) host_max_queue=64"
# Debian does not build this one for arm64, where QEMU gives the SCSI drive.
# shellcheck disable=SC2086
modprobe -q scsi_debug dev_size_mb=64 lbpu=1 delay=0 $adapter || modprobe virtio_scsi
# LVM looks for these among the host's modules.
! grep -q "volume.*_in_guest" /job || modprobe -a dm_thin_pool dm_raid dm_snapshot
ip link set lo up
mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 host /new
for folder in dev proc sys; do mount --bind /$folder /new/$folder; done
! grep -qs given /sys/bus/virtio/devices/*/mount_tag ||
  mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 given /new/mnt
mount -t cgroup2 cgroup /new/sys/fs/cgroup
echo +io >/new/sys/fs/cgroup/cgroup.subtree_control
# Not over /tmp, where the checkout may be.
mount -t tmpfs run /new/run
mkdir /new/dev/shm
mount -t tmpfs shm /new/dev/shm
TMPDIR=/run chroot /new /bin/sh </job || true
poweroff -f

# An operator starts the agent. A driver then leaks until the OOM killer runs, and the host dies.
systemctl show trace-pages -p ActiveState -p UnitFileState >installed.txt
systemctl enable --now trace-pages
until_true get /healthz
cat "/proc/$(systemctl show trace-pages -p MainPID --value)/status" >service-status.txt
systemd-run --quiet --wait --unit shop fallocate -l 16M /dev/shm/shop
snapshot >service.pb.gz

modprobe hoard
leak failure 1
has_failure() { zgrep hoard_failure /var/lib/trace-pages/*-failure.pb.gz; }
until_true has_failure

# For the next boot, as the file's own comment says.
install -D /usr/share/doc/trace-pages/deploy/early-boot.conf /etc/systemd/system/trace-pages.service.d/early-boot.conf
echo hoard >/etc/modules-load.d/hoard.conf
echo 'options hoard take="vmalloc 32"' >/etc/modprobe.d/hoard.conf
useradd --system trace-pages
systemctl --no-reload reenable trace-pages
sync

mkfifo /run/unread
systemd-run --quiet --unit victim -p OOMScoreAdjust=1000 sh -c "exec dd if=/dev/zero bs=300M count=1 iflag=fullblock 1<>/run/unread"
until_true grep -E '^RssAnon:\s+30[0-9]{4} kB' "/proc/$(systemctl show victim -p MainPID --value)/status"
set +x
leaked=0
while grep -q '^oom_kill 0$' /proc/vmstat; do
  leak pages 32
  leaked=$((leaked + 32))
done
echo $leaked >leaked-mib.txt
# A file can be listed before its name is safe on the disk, so this waits for the agent's word.
has_oom() { journalctl --unit trace-pages --output cat | grep '^Saved .*-oom'; }
until_true has_oom
# Nothing more is written to the disk.
echo b >/proc/sysrq-trigger

# What is wrong with the host in each story of docs/guide.md.
walkthrough() {
  modprobe hoard
  leak kmalloc 200
  echo kmalloc >/sys/module/hoard/parameters/drip
}

held() {
  # It leaks only until its first restart.
  cat >/usr/local/bin/resolver <<'END'
#!/bin/bash
[ -e /run/resolver.done ] || for _ in {1..26000}; do exec {socket}<>/dev/udp/127.0.0.1/53; done
touch /run/resolver.done
mkfifo /run/resolver.$$ && read -r <>/run/resolver.$$
END
  chmod +x /usr/local/bin/resolver
  systemd-run --unit resolver --property LimitNOFILE=65536 /usr/local/bin/resolver
  until [ -e /run/resolver.done ]; do sleep 1; done
}

pages() {
  modprobe hoard
  leak pages 400
  echo pages >/sys/module/hoard/parameters/drip
}

kmalloc() {
  [ ! -d /sys/module/hoard ] || echo none >/sys/module/hoard/parameters/drip
  modprobe leaky
  printf '#!/bin/sh\necho kmalloc 4096 >/proc/leaky\n' >/usr/local/bin/nightly-job
  chmod +x /usr/local/bin/nightly-job
  for _ in {1..60}; do echo kmalloc 4096 >/proc/leaky; done
}

cgroups() {
  mkdir /dev/shm/jobs /sys/fs/cgroup/jobs /sys/fs/cgroup/jobs/job-{1..600}
  echo +memory >/sys/fs/cgroup/jobs/cgroup.subtree_control
  (
    set +x
    for job in job-{1..600}; do
      echo $BASHPID >"/sys/fs/cgroup/jobs/$job/cgroup.procs"
      echo ok >"/dev/shm/jobs/$job.done"
    done
  )
  rmdir /sys/fs/cgroup/jobs/job-*
}

// The piles that scenarios/piles.js makes, and what `explain` must say of each. Each takes 20 MiB or
// more. `withoutBpf` is 'rough' if only its count is then to be trusted, and 'unseen' if it is not found.
const pile = (id, count, words, withoutBpf) => ({ id, count, words, withoutBpf });

// prettier-ignore
const OF_NETWORK = {
  closeWait:       pile('sockets', 8000, /are TCP in CLOSE_WAIT on port 8080.*ulimit -n/),
  inRing:          pile('sockets', 8000, /io_uring.* are TCP in CLOSE_WAIT on port 8081/, 'rough'),
  inFlight:        pile('sockets', 8000, /never received.* are TCP in CLOSE_WAIT on port 8082/, 'rough'),
  idleSockets:     pile('sockets', 7000, /TCP and not connected/),
  unixSockets:     pile('sockets', 10_000, /All are UNIX/),
  conntrack:       pile('conntrack', 90_000, /262,144 \(net.netfilter.nf_conntrack_max\)/),
  neighbours:      pile('neighbours', 50_000, /IPv4 neighbours on d5.*gc_thresh3/),
  shaped:          pile('qdisc-backlog', 16_000, /pfifo on d3 in the network namespace .* 90,000/, 'rough'),
  tun:             pile('device-backlog', 10_000, /32,000 .* wait for tp-vpn/, 'unseen'),
  netem:           pile('qdisc-backlog', 10_000, /The queue netem on d2 holds .* 100,000/, 'rough'),
};

// prettier-ignore
const OF_PROCESSES = {
  epoll:           pile('epoll-items', 130_000, /fs.epoll.max_user_watches/),
  inotify:         pile('inotify-watches', 18_000, /fs.inotify.max_user_watches/),
  fanotify:        pile('fanotify-marks', 18_000, /fanotify marks/),
  openFiles:       pile('open-files', 15_000, /Most are in \/run\/disk\/opened/),
  reopened:        pile('open-files', 90_000, /opened \/run\/batch again and again/),
  eventfds:        pile('open-files', 50_000, /All are of the type eventfd/),
  pipes:           pile('open-files', 18_000, /All are ends of pipes/),
  mappings:        pile('mappings', 130_000, /vm.max_map_count/),
  threads:         pile('threads', 800, /kernel.threads-max/),
  zombies:         pile('zombies', 1600, /has not waited for/),
  programs:        pile('bpf-objects', 6000, /programs called drop_all/),
  pinnedPrograms:  pile('bpf-objects', 6000, /pins 6,000 BPF programs/, 'unseen'),
  pinnedMaps:      pile('bpf-objects', 5000, /pins 5,000 BPF maps/, 'unseen'),
  pinnedLargeMaps: pile('bpf-maps', 120, /pinned in \/sys\/fs\/bpf\/caches/, 'unseen'),
  sysv:            pile('sysv-messages', 24_000, /IPC namespace of tp-sender/),
  posix:           pile('posix-messages', 4000, /The POSIX queue \/orders/),
};

// prettier-ignore
const OF_NAMESPACES = {
  mountNamespaces: pile('mount-namespaces', 650, /user.max_mnt_namespaces/),
  netByDescriptor: pile('network-namespaces', 150, /has descriptors open.*user.max_net_namespaces/),
  netBySocket:     pile('network-namespaces', 150, /has sockets open/, 'unseen'),
  netByMount:      pile('network-namespaces', 150, /has bind mounts/),
  tmpfsMounts:     pile('mounts', 6000, /The folder \/run\/secrets.*fs.mount-max/),
  bindMounts:      pile('mounts', 50_000, /The folder \/run\/volumes/),
};

module.exports = { OF_NAMESPACES, OF_NETWORK, OF_PROCESSES };

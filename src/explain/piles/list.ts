import type { PileKind } from './kind';
import { bpfObjects } from './kinds/bpf-objects';
import { closedSockets } from './kinds/closed-sockets';
import { conntrack } from './kinds/conntrack';
import { deviceBacklog } from './kinds/device-backlog';
import { epollItems } from './kinds/epoll-items';
import { fanotifyMarks } from './kinds/fanotify-marks';
import { gpuBuffers } from './kinds/gpu-buffers';
import { inotifyWatches } from './kinds/inotify-watches';
import { mappings } from './kinds/mappings';
import { mountNamespaces } from './kinds/mount-namespaces';
import { mounts } from './kinds/mounts';
import { neighbours } from './kinds/neighbours';
import { networkNamespaces } from './kinds/network-namespaces';
import { openFiles } from './kinds/open-files';
import { posixMessages } from './kinds/posix-messages';
import { qdiscBacklog } from './kinds/qdisc-backlog';
import { sockets } from './kinds/sockets';
import { sysvMessages } from './kinds/sysv-messages';
import { threads } from './kinds/threads';
import { zombies } from './kinds/zombies';

/** A stack that several of them match goes to the first, as making a namespace also makes sockets. */
export const PILE_KINDS: readonly PileKind[] = [
  ...[networkNamespaces, mountNamespaces, mounts],
  ...[sockets, closedSockets, qdiscBacklog, deviceBacklog, conntrack, neighbours],
  ...[epollItems, inotifyWatches, fanotifyMarks, openFiles],
  ...[threads, zombies, mappings],
  ...[bpfObjects, sysvMessages, posixMessages, gpuBuffers],
];

// Reads one of the kernel's lists from a netlink socket.
import { read, write } from 'node:fs';
import { promisify } from 'node:util';
import {
  MESSAGE,
  messagesIn,
  requestFor,
  type RouteList,
} from '../../../kernel-files/route-netlink';
import { ioError } from '../../../support/errors';
import { loadAddon } from '../../../tracer/bpf/addon';

const DATAGRAM_BYTES = 2 ** 16;
// The kernel answers under a lock that a hung driver can hold for ever.
const PATIENCE_MS = 5000;

async function patiently<Result>(answer: Promise<Result>): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(ioError('the kernel did not answer over netlink')),
      PATIENCE_MS,
    );
  });
  return Promise.race([answer, late]).finally(() => clearTimeout(timer));
}

export class RouteReader {
  private readonly buffer = Buffer.allocUnsafeSlow(DATAGRAM_BYTES);
  private failure?: Promise<never>;

  /** It closes the socket. Once the kernel has not answered, it is not asked again. */
  async each<Row>(socket: number, list: RouteList<Row>, visit: (row: Row) => void): Promise<void> {
    let pending: Promise<unknown> = Promise.resolve();
    const wait = <Result>(call: Promise<Result>): Promise<Result> => {
      pending = call;
      return patiently(call).catch((error: Error) => (this.failure = Promise.reject(error)));
    };
    try {
      await this.failure;
      await wait(promisify(write)(socket, requestFor(list)));
      for (;;) {
        const { bytesRead } = await wait(
          promisify(read)(socket, this.buffer, 0, DATAGRAM_BYTES, null),
        );
        for (const { type, body } of messagesIn(this.buffer.subarray(0, bytesRead))) {
          if (type === MESSAGE.done) return;
          if (type === MESSAGE.error)
            throw ioError(
              `the kernel refused a request over netlink with error ${-body.readInt32LE()}`,
            );
          visit(list.parse(body));
        }
      }
    } finally {
      const close = (): void => loadAddon().closeDescriptor(socket);
      void pending.then(close, close);
    }
  }
}

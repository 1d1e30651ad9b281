// /proc/sysvipc/msg, and what a POSIX queue says of itself.

export interface MessageQueue {
  readonly name: string;
  readonly messages: number;
  /** The sum of their lengths. */
  readonly bytes: number;
  /** Only a POSIX queue tells it. */
  readonly mostMessages?: number;
}

export function parseSysvQueue(
  line: string,
): (MessageQueue & { readonly lastSender: number }) | undefined {
  const [, name, ...numbers] = /^ *-?\d+ +(\d+) +\d+ +(\d+) +(\d+) +(\d+)/.exec(line) ?? [];
  const [bytes = 0, messages = 0, lastSender = 0] = numbers.map(Number);
  return name === undefined ? undefined : { name, messages, bytes, lastSender };
}

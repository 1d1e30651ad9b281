import { hostname } from 'node:os';

/** A container has a host name of its own, so it has to be told the machine's. */
export function hostName(): string {
  return process.env.TRACE_PAGES_HOST || hostname();
}

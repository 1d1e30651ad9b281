import { setFlagsFromString } from 'node:v8';

/**
 * Left alone, V8 trades tens of megabytes for a little speed. That is the wrong way round on a host
 * that is short of memory. The library leaves this choice to the program that embeds it.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
  // Inlining takes the compiler more time and memory than it saves a snapshot.
  setFlagsFromString('--no-turbo-inlining');
}

/** For a short run. The optimizing compiler's own code and heap take 10 MB, and gain it nothing. */
export function doWithoutOptimizer(): void {
  setFlagsFromString('--no-opt');
}

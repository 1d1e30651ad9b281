export type ErrorCode =
  | 'ERR_INVALID_OPTION'
  | 'ERR_UNSUPPORTED_PLATFORM'
  | 'ERR_KERNEL_TOO_OLD'
  | 'ERR_PERMISSION'
  | 'ERR_NO_BTF'
  | 'ERR_NO_LIBBPF'
  | 'ERR_NO_ADDON'
  | 'ERR_BPF'
  | 'ERR_UNSUPPORTED_FEATURE'
  | 'ERR_BUSY'
  | 'ERR_STOPPED'
  | 'ERR_IO'
  | 'ERR_DEBUG_INFO'
  | 'ERR_UNKNOWN_FORMAT'
  | 'ERR_CORRUPT_INPUT'
  | 'ERR_LIMIT'
  | 'ERR_INCOMPATIBLE'
  | 'ERR_INVALID_PROFILE';

/** Every failure that trace-pages foresees. `code` is stable; the message ends with the fix. */
export class TracePagesError extends Error {
  override readonly name = 'TracePagesError';
  /** What to do about it, where that is a sentence of its own. */
  readonly fix?: string;
  /** @internal The message without the fix. */
  readonly problem: string;
  /** The whole log of libbpf and the verifier, for `ERR_BPF`. */
  readonly log?: string;

  constructor(
    readonly code: ErrorCode,
    message: string,
    { cause, log, fix }: { cause?: unknown; log?: string; fix?: string } = {},
  ) {
    super(fix ? `${message}. ${fix}` : message, cause === undefined ? undefined : { cause });
    this.problem = message;
    if (fix) this.fix = fix;
    if (log) this.log = log;
  }
}

const withFix = (code: ErrorCode) => (message: string, fix?: string) =>
  new TracePagesError(code, message, { fix });
const withCause = (code: ErrorCode) => (message: string, cause?: unknown) =>
  new TracePagesError(code, message, { cause });

export const invalidOption = withFix('ERR_INVALID_OPTION');
export const unsupported = withFix('ERR_UNSUPPORTED_FEATURE');
export const notPermitted = withFix('ERR_PERMISSION');
export const incompatible = withFix('ERR_INCOMPATIBLE');
export const overLimit = withFix('ERR_LIMIT');
export const unknownFormat = withFix('ERR_UNKNOWN_FORMAT');
export const corrupt = withCause('ERR_CORRUPT_INPUT');
export const ioError = withCause('ERR_IO');
export const debugInfoError = withCause('ERR_DEBUG_INFO');

export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** The cause of a failure, without the system call and path that Node adds to it. */
export function reasonOf(error: unknown): string {
  const message = String((error as Partial<Error> | undefined)?.message ?? error);
  return /^E[A-Z]+: ([^,]+),/.exec(message)?.[1] ?? message;
}

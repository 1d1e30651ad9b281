import { join } from 'node:path';

/** The same from src/ and from dist/. */
export const PACKAGE_ROOT = join(__dirname, '..', '..');

const { testArm64 } = require('./arm64');
const { ARM64_16K } = require('./kernels');

describe('the newest kernel on arm64, with pages of 16 KiB', () => testArm64(ARM64_16K));

const { testArm64 } = require('./arm64');
const { ARM64 } = require('./kernels');

describe("Debian's 6.12 on arm64, with pages of 4 KiB", () => testArm64(ARM64));

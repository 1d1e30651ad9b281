// Jest runs this file once for each boot, which run.js describes in the global BOOT.
const { kernel, suites } = globalThis.BOOT;

describe.each(suites)(`%s on ${kernel}`, (name) => void require(`./suites/${name}`)(kernel));

const { testPastes } = require('./pastes');

describe("what Debian 11's 5.10 prints", () => void testPastes('stock-5.10', { hasModule: false }));
describe("what Debian's 6.1 prints", () => void testPastes('stock-6.1'));
describe("what Debian's 6.12 prints", () => void testPastes('stock-6.12'));

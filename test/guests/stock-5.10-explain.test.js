const { testUntraceable } = require('./explain');

describe("explain on Debian 11's 5.10, from counters alone", () => testUntraceable('stock-5.10'));

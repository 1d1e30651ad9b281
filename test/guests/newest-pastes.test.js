const { NEWEST } = require('./guest');
const { testPastes } = require('./pastes');

describe('what the newest kernel prints', () => void testPastes(NEWEST));

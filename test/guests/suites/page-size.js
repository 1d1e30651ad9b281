const { guestWith } = require('../guest');
const { roomy } = require('../hardware');

module.exports = (kernel) => {
  const guest = guestWith({ ...roomy(kernel), scenarios: ['machine.features'] });

  test('the guest signs its return addresses, and has the page size in its name', () => {
    expect(guest.result('machine.features')).toEqual({ pageSize: guest.pageSize, signs: true });
  });
};

const { expectDrip, explainGuest } = require('../planted-leaks');

module.exports = (kernel) => {
  const guest = explainGuest(kernel, ['slowLeaks']);

  test.each([
    ['pages', 'unaccounted'],
    ['kmalloc', 'slab'],
    ['vmalloc', 'vmalloc'],
    ['percpu', 'percpu'],
  ])('under churn, a slow leak of %s is the one finding, under %s', (way, category) => {
    const { findings, gaps } = guest.result('explain.slowLeaks')[way];
    expect([gaps, findings.slice(1)]).toEqual([[], []]);
    expectDrip(findings[0], way, category);
  });
};

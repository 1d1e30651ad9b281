// What the emulated machine has, so that a test cannot pass for lack of it.
const { pageSize, shell } = require('./tools');

exports.features = async () => ({
  pageSize: pageSize(),
  signs: /CPU features: detected: Address authentication/.test(shell('busybox dmesg')),
});

exports.boots = () => true;

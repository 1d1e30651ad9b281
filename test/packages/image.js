// The container image, built from deploy/Dockerfile on a base that needs no registry.
const { CACHE } = require('../guests/kernels');
const { ROOT } = require('../support/cli');
const { sh } = require('./release');

/** Builds it into the folder `store`, and returns a function that runs buildah on that store. */
function buildImage(store, stateFolder) {
  const buildah = (...args) =>
    sh(
      'buildah "$@"',
      ...['--root', store, '--runroot', stateFolder, '--storage-driver', 'overlay', ...args],
    ).trim();
  const base = buildah('from', 'scratch');
  buildah('add', '--quiet', base, `${CACHE}/bare-system`, '/');
  buildah('commit', '--quiet', '--rm', base, 'localhost/debootstrap');
  buildah(
    ...['build', '--quiet', '--isolation', 'chroot', '--pull-never'],
    ...['--build-arg', 'BASE=localhost/debootstrap', '-f', `${ROOT}/deploy/Dockerfile`],
    ...['-t', 'trace-pages', ROOT],
  );
  return buildah;
}

module.exports = { buildImage };

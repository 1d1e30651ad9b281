name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:
  schedule:
    - cron: '17 3 * * 0'

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    # The scripts are for Debian 12, and the tests trace the runner's kernel.
    container:
      image: node:20-bookworm
      options: --privileged --pid=host --cgroupns=host --volume /tmp
    env:
      TRACE_PAGES_CACHE: /var/cache/trace-pages
      CCACHE_DIR: /var/cache/trace-pages/ccache
    steps:
      - uses: actions/checkout@v5
        with: { fetch-depth: 0 }
      - run: git config --global --add safe.directory '*'
      - uses: mamba-org/setup-micromamba@v2
        with: { micromamba-binary-path: /usr/local/bin/micromamba, init-shell: none }
      - uses: actions/cache@v4
        with:
          path: /var/cache/trace-pages
          key: systems-${{ hashFiles('scripts/*', 'packaging/*', 'test/guests/kernels/*') }}
      - run:
          .ci/run ${{ (github.event_name == 'schedule' || github.ref_type == 'tag') && 'all' || ''
          }}

  # Without the cache, so that a release has Debian's latest fixes to its libraries.
  package:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v5
      - run: git config --global --add safe.directory '*'
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: scripts/setup
      - run: npm run package
      - uses: actions/upload-artifact@v4
        with: { name: release, path: release/, if-no-files-found: error }

  release:
    needs: package
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with: { name: release }
      - run: gh release create "$GITHUB_REF_NAME" --draft --generate-notes -- *
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}

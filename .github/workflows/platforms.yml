# Tests the release tarball on the systems that a Linux machine can only emulate, or only build for.
name: Platforms

on:
  push:
    branches: [main]
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

jobs:
  release:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # The prebuilds take their OpenSSL headers from the oldest Node.js that we support.
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: mamba-org/setup-micromamba@v2
      - run: npm run release
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: openssl-verify-*.tgz
          if-no-files-found: error

  native:
    needs: release
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, macos-15-intel, windows-2025, windows-11-arm, ubuntu-24.04-arm]
        node: [20, 22, 24, 26]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    steps:
      # The examples are read from the README, by their line ends.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/download-artifact@v4
        with:
          name: tarball
      - run: node scripts/test-release.js host
      - name: Run the tests that need no server on the tarball's build
        shell: bash
        run: |
          npm ci --ignore-scripts
          npm ci --ignore-scripts --prefix test/libraries
          tar -xzf openssl-verify-*.tgz --strip-components=1 package/dist package/prebuilds
          CI='' npx vitest run test/base test/encoding test/net test/verify

  alpine:
    needs: release
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
        node: [20, 22, 24, 26]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: tarball
      # Not a container job, whose actions do not run on Alpine for arm64.
      - run: |
          docker run --rm --volume "$PWD:/project" --workdir /project node:${{ matrix.node }}-alpine sh -ec '
            node scripts/test-release.js host
            npm ci --ignore-scripts
            npm ci --ignore-scripts --prefix test/libraries
            tar -xzf openssl-verify-*.tgz --strip-components=1 package/dist package/prebuilds
            npx vitest run test/base test/encoding test/net test/verify'

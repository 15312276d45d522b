# For a tag such as v1.2.3: builds and tests the addon on each platform, and attaches one tarball to a draft release.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        # Debian 12 keeps the glibc floor that docs/installing.md states.
        image: [bookworm, alpine]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      # The probes need two headers and no library, so both images take the runner's.
      - name: Install the headers of the probes
        run: |
          sudo apt-get update
          sudo apt-get install --yes systemtap-sdt-dev
          mkdir "$RUNNER_TEMP/sdt"
          dpkg --listfiles systemtap-sdt-dev | grep '/sys/sdt.*\.h$' | xargs cp --target-directory "$RUNNER_TEMP/sdt"
      - name: Test and build
        run: |
          docker run --rm --init --volume "$PWD:/tagwire" --workdir /tagwire --env npm_config_nodedir=/usr/local \
            --volume "$RUNNER_TEMP/sdt:/usr/local/include/sys:ro" \
            node:20-${{ matrix.image }} sh -ec '
              if command -v apk; then apk add bash g++ git linux-headers make openssl python3; fi
              npm test
              npm run prepack'
      - name: Check that the binary has its probes
        run: node scripts/check-probes.mjs prebuilds/*/*.node
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-${{ matrix.runner }}-${{ matrix.image }}
          path: prebuilds
          if-no-files-found: error

  macos:
    strategy:
      fail-fast: false
      matrix:
        runner: [macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npm test
      - run: npm run prepack
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-${{ matrix.runner }}
          path: prebuilds
          if-no-files-found: error

  pack:
    needs: [linux, macos]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(node --print "require('./package.json').version")"
      # These are newer than the sources, so `npm pack` keeps them and compiles nothing.
      - uses: actions/download-artifact@v4
        with:
          pattern: prebuilds-*
          path: prebuilds
          merge-multiple: true
      - run: npm pack
      - run: npx publint run tagwire-*.tgz --strict
      - run: gh release create "$GITHUB_REF_NAME" tagwire-*.tgz --draft --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}

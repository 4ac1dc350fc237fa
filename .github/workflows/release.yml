# Builds the command and the Python wheel for each system from a tag, and attaches them to a draft
# release. They are built without SoapySDR, so that they run with nothing else installed.
# This workflow has been linted with actionlint, but not yet run.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-latest, target: aarch64-apple-darwin }
          - { runner: windows-latest, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install Rust
        run: rustup toolchain install stable --profile minimal && rustup default stable
      - name: Build the command, and send a file through it
        run: cargo run --locked --release -- loopback README.md
      - name: Pack it
        run: |
          name=gam-$GITHUB_REF_NAME-$TARGET
          mkdir "$name" dist
          program=target/release/gam
          [ "$RUNNER_OS" != Windows ] || program=$program.exe
          cp -R "$program" README.md LICENSE-APACHE LICENSE-MIT docs "$name"
          if [ "$RUNNER_OS" = Windows ]; then
            7z a "dist/$name.zip" "$name"
          else
            tar -czf "dist/$name.tar.gz" "$name"
          fi
      - name: Build the wheel, and try it
        run: |
          python -m pip install 'maturin>=1.9,<2'
          maturin build --locked --release --out dist
          python -m pip install dist/*.whl
          python -c 'import gam_modem as gam; assert gam.receive(gam.transmit(b"hi")).data == b"hi"'
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
          path: dist
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"

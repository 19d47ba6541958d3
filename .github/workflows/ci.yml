name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - name: Linux
            runner: ubuntu-latest
            task: ci
          - name: Linux on Arm
            runner: ubuntu-24.04-arm
            task: ci clippy test
          - name: Browser and sound servers
            runner: ubuntu-latest
            task: cross browser servers
          - name: Windows
            runner: windows-latest
            install: choco install ffmpeg --no-progress
          - name: macOS
            runner: macos-latest
            install: brew install ffmpeg
    steps:
      - uses: actions/checkout@v4
      - name: Install the oldest Rust that the crates claim
        run: |
          version=$(sed -n 's/^rust-version = "\(.*\)".*$/\1/p' Cargo.toml)
          rustup toolchain install "$version" --profile minimal --component clippy,rustfmt
          rustup override set "$version"
      - if: matrix.task
        run: cargo xtask ${{ matrix.task }}
        env:
          # Ubuntu's own Chromium is a snap, which cannot reach a private sound server.
          CHROMIUM: google-chrome
      # The tests of the files and the command need more tools, which xtask installs only on Linux.
      - if: matrix.install
        run: |
          ${{ matrix.install }}
          cargo clippy --locked --all-targets -- --deny warnings
          cargo test --locked --no-fail-fast -p timeline-core -p sample-resource -p stream-core -p stages -p io-cpal -p frameline

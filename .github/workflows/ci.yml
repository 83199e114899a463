name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # .ci/run installs Debian's packages by name. This image is Debian, with Go, git and a C compiler for the race detector.
      image: golang:1.26-bookworm
      # The tests kill servers, whose children something must reap.
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # scripts/check-api reads the released commit
          persist-credentials: false
      - name: Let git read a checkout that belongs to the runner's user
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Install micromamba, with which .ci/run gets Gitea
        uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run

# This workflow has not been run on GitHub. It only calls .ci/run, which we run ourselves.
# Without $LACLUST_DATA, the tests that need real data sets skip.
name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

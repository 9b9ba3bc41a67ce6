# Save as .github/workflows/nightly.yml. The runner is the computer at the bench.
name: nightly
on:
  schedule:
    - cron: "0 2 * * *"
  workflow_dispatch:
concurrency: bench
jobs:
  nightly:
    runs-on: [self-hosted, bench]
    steps:
      - uses: actions/checkout@v4
      - run: python3 -m venv .venv && .venv/bin/pip install .
      - run: .venv/bin/python examples/nightly/nightly.py mp3313 --bench lab --serial GOLDEN-1
      - if: always()
        run: cat reports/nightly/compare.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: nightly
          path: reports/nightly

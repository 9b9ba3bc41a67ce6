# Add to .gitlab-ci.yml, and give it a pipeline schedule. It needs a shell runner at the bench.
nightly:
  tags: [bench]
  resource_group: bench
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  script:
    - python3 -m venv .venv && .venv/bin/pip install .
    - .venv/bin/python examples/nightly/nightly.py mp3313 --bench lab --serial GOLDEN-1
  artifacts:
    when: always
    paths: [reports/nightly]
    reports:
      junit: reports/nightly/junit.xml

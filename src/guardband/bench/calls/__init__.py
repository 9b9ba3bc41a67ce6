"""The calls of a Bench, by job: links, stimulus and measuring."""

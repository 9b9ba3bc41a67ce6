"""The exit status of every command."""

PASS, FAIL, BAD_INPUT, NO_VERDICT = range(4)
OF_VERDICT = {"pass": PASS, "fail": FAIL, "none": NO_VERDICT}

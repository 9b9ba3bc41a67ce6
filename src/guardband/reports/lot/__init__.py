"""The report on many runs: a page, a workbook and summary.csv."""

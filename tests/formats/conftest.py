# What earlier versions wrote is data, and is never edited.
collect_ignore_glob = ["format*"]

"""`guardband view`: the runs of a store in a browser. It only reads."""

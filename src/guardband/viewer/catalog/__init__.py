"""The runs that there are to show, kept up to date with a store or with files."""

"""A reader for each format. Each gives a `Listing`, or an InputError that reads on from the name of the file."""

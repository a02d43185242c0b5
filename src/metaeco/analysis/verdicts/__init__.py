"""One home for each kind of verdict, and for the tolerances that decide it."""

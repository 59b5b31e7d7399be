"""`hub feed`: publishing a public exchange's books as reference prices."""

"""`hub replay`: publishing recorded books."""

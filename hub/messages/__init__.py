"""Reading and writing values and partners' messages. For any door."""

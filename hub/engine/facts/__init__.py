"""What is stored: events and records. Their field names are part of the data format."""

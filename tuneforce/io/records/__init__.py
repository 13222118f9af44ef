"""From an opened file of any format to a record: columns, clock, conditioning and faults."""

"""Files in and out: CCSDS messages, tables and gravity fields."""

"""Files as such: where instances are kept, reading bytes as text, and writing safely."""

"""The declaration and the method `auto` of `row`."""

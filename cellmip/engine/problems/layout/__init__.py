"""The declaration and the method `auto` of `layout`."""

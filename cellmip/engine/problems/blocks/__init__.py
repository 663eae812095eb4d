"""The declaration and the method `auto` of `voids`, `efficacy` and `exceptions`."""

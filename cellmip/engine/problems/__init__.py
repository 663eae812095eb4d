"""A folder for each family of problems, with its declaration and its method `auto`."""

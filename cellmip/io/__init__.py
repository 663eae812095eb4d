"""Reading the files that people have, and writing ours.

`files` and `tables` know nothing of manufacturing. `shops` and the modules beside it each read or write one kind of
data.
"""

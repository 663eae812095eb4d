"""``python -m cellmip``."""

from cellmip.cli import main

main()

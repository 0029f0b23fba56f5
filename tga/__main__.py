"""`python -m tga` is the `tga` command."""

from tga.cli import main

main()

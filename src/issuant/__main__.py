"""`python -m issuant`."""

from issuant.cli.app import main

main()

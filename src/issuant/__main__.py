"""`python -m issuant`."""

from issuant.cli.app import main

if __name__ == "__main__":  # A local cluster's workers import this module.
    main()

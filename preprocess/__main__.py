import sys

from cpshave.cli.main import main

sys.exit(main())

"""``python -m rmlib`` is the `rmlib` command."""

import sys

from ._presentation.cli import main

sys.exit(main())

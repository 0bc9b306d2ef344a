"""``python -m rmlib`` is the `rmlib` command."""

import sys

from ._cli.main import main

sys.exit(main())

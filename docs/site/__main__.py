"""Write build/site."""

import sys

from .build import ROOT, SiteError, build

try:
    build(ROOT, ROOT / "build" / "site")
except SiteError as error:
    sys.exit(f"The site was not written. {error}")
print("The site is in build/site. Open build/site/index.html in a browser.")

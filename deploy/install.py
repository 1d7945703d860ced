#!/usr/bin/python3
"""Install, upgrade or uninstall beamrover on 64-bit Raspberry Pi OS.

See docs/reference/deployment.md.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        print(
            "install.py: it needs Python 3.11 to 3.13, as in Bookworm or Trixie.", file=sys.stderr
        )
        sys.exit(2)
    sys.dont_write_bytecode = True  # it would leave root's files in the checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from deploy.installer.command import main

    sys.exit(main())

import sys

from fdsolid._cli import main

sys.exit(main())
